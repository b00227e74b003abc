// The part of CUDA's driver interface that pasjax calls. Declaring it here lets the launcher build
// with no CUDA toolkit; a test compares it with NVIDIA's cuda.h.
#pragma once

#if !defined(CUDA_VERSION)
enum CUresult : unsigned { CUDA_SUCCESS = 0, CUDA_ERROR_OUT_OF_MEMORY = 2 };
enum CUfunction_attribute : unsigned { CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES = 8 };
#endif

extern "C" {
CUresult cuGetErrorName(CUresult error, const char** name);
CUresult cuStreamGetCtx(struct CUstream_st* stream, struct CUctx_st** context);
CUresult cuCtxPushCurrent_v2(CUctx_st* context);
CUresult cuCtxPopCurrent_v2(CUctx_st** context);
CUresult cuModuleLoadData(struct CUmod_st** module, const void* image);
CUresult cuModuleGetFunction(struct CUfunc_st** function, CUmod_st* module, const char* name);
CUresult cuFuncSetAttribute(CUfunc_st* function, CUfunction_attribute attribute, int value);
CUresult cuLaunchKernel(CUfunc_st* function, unsigned blocks_x, unsigned blocks_y,
                        unsigned blocks_z, unsigned threads_x, unsigned threads_y,
                        unsigned threads_z, unsigned shared_bytes, CUstream_st* stream,
                        void** parameters, void** extra);
}
