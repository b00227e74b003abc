// Stands in for CUDA's driver library, and refuses what the documentation says that it refuses.
// An image is the path of a kernel compiled for the host. Each stream is on a device of its own.
#include <dlfcn.h>

#include <atomic>
#include <mutex>

#include "driver.h"
#include "host_threads.h"

struct CUmod_st {
  void* library;
  CUctx_st* context;
};

struct CUfunc_st {
  const HostKernel* kernel;
  CUctx_st* context;
  std::atomic<unsigned> shared_bytes{48 << 10};  // until more is asked for
};

namespace {

// The numbers are those of cuda.h.
constexpr CUresult kInvalidValue{1}, kInvalidImage{200}, kInvalidContext{201},
    kInvalidHandle{400}, kNotFound{500}, kLaunchFailed{719};
constexpr unsigned kMostSharedBytes = 163 << 10, kMostBlocks = 0x7FFFFFFF;  // an A100's

thread_local std::vector<CUctx_st*> contexts;

CUctx_st* context_of(CUstream_st* stream) { return reinterpret_cast<CUctx_st*>(stream); }

}  // namespace

CUresult cuGetErrorName(CUresult error, const char** name) {
  *name = error == kInvalidValue     ? "CUDA_ERROR_INVALID_VALUE"
          : error == kInvalidImage   ? "CUDA_ERROR_INVALID_IMAGE"
          : error == kInvalidContext ? "CUDA_ERROR_INVALID_CONTEXT"
          : error == kInvalidHandle  ? "CUDA_ERROR_INVALID_HANDLE"
          : error == kNotFound       ? "CUDA_ERROR_NOT_FOUND"
          : error == kLaunchFailed   ? "CUDA_ERROR_LAUNCH_FAILED"
                                     : nullptr;
  return *name ? CUDA_SUCCESS : kInvalidValue;
}

CUresult cuStreamGetCtx(CUstream_st* stream, CUctx_st** context) {
  *context = context_of(stream);
  return stream ? CUDA_SUCCESS : kInvalidContext;
}

CUresult cuCtxPushCurrent_v2(CUctx_st* context) {
  contexts.push_back(context);
  return CUDA_SUCCESS;
}

CUresult cuCtxPopCurrent_v2(CUctx_st** context) {
  if (contexts.empty()) return kInvalidContext;
  *context = contexts.back();
  contexts.pop_back();
  return CUDA_SUCCESS;
}

CUresult cuModuleLoadData(CUmod_st** module, const void* image) {
  if (contexts.empty()) return kInvalidContext;
  void* library = dlopen(static_cast<const char*>(image), RTLD_NOW);
  if (!library) return kInvalidImage;
  *module = new CUmod_st{library, contexts.back()};
  return CUDA_SUCCESS;
}

CUresult cuModuleGetFunction(CUfunc_st** function, CUmod_st* module, const char* name) {
  const auto* kernel = static_cast<const HostKernel*>(dlsym(module->library, name));
  if (!kernel) return kNotFound;
  *function = new CUfunc_st{kernel, module->context};
  return CUDA_SUCCESS;
}

CUresult cuFuncSetAttribute(CUfunc_st* function, CUfunction_attribute attribute, int value) {
  if (attribute != CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES) return kInvalidValue;
  if (unsigned(value) > kMostSharedBytes) return kInvalidValue;
  function->shared_bytes = value;
  return CUDA_SUCCESS;
}

CUresult cuLaunchKernel(CUfunc_st* function, unsigned blocks, unsigned blocks_y, unsigned blocks_z,
                        unsigned threads, unsigned threads_y, unsigned threads_z,
                        unsigned shared_bytes, CUstream_st* stream, void** parameters,
                        void** extra) {
  // More than one context would mean that an earlier launch left its own behind.
  if (contexts.size() != 1) return kInvalidContext;
  if (contexts[0] != function->context || contexts[0] != context_of(stream)) return kInvalidHandle;
  if (!blocks || blocks > kMostBlocks || !threads || threads > function->kernel->most_threads ||
      blocks_y * blocks_z * threads_y * threads_z != 1 || extra ||
      shared_bytes > function->shared_bytes) {
    return kInvalidValue;
  }
  static std::mutex running;
  static uint64_t launches = 0;  // so that no two have the same order
  alignas(16) static char shared[kMostSharedBytes];
  const std::lock_guard<std::mutex> lock(running);
  const bool met = HostThreads::run(*function->kernel, parameters[0], blocks, threads, shared,
                                    shared_bytes, ++launches);
  return met ? CUDA_SUCCESS : kLaunchFailed;
}
