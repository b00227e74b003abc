// What a CUDA source needs, so that it compiles for a device and, as plain C++, for the host.
//
// A kernel is a series of phases. `each` deals a phase's items to the block's threads, and
// __syncthreads() ends it. __syncwarp() is a barrier for one warp, all of whose threads must reach
// it. Grids and blocks have one dimension.
//
// KERNEL(name, Parameters, most_threads) { ... } defines an entry point, with a `parameters` in
// scope. Parameters is a struct of a pointer for each input and then each result, followed by an
// int32_t for each setting, all in the order of Program.launch. A fourth argument limits the
// registers, so that as many blocks fit on a multiprocessor.
#pragma once
#include <cstdint>

constexpr int kWarp = 32;

#if defined(__CUDACC__)

#define DEVICE __device__ __forceinline__
#define DEVICE_TABLE __constant__ constexpr
#define UNROLL _Pragma("unroll")
#define NO_UNROLL _Pragma("unroll 1")
#define KERNEL(name, Parameters, ...) \
  extern "C" __global__ void __launch_bounds__(__VA_ARGS__) name(const Parameters parameters)

extern __shared__ __align__(16) char dynamic_shared_memory[];
DEVICE void* shared_memory() { return dynamic_shared_memory; }

#else

#include <math.h>

#include "host_grid.h"

#define DEVICE inline
#define DEVICE_TABLE constexpr
#define UNROLL
#define NO_UNROLL
#define KERNEL(name, Parameters, most_threads, ...)                              \
  static void name##_thread(const Parameters& parameters);                       \
  static void name##_start(const void* parameters, HostGrid* grid) {             \
    host_grid = grid;                                                            \
    name##_thread(*static_cast<const Parameters*>(parameters));                  \
  }                                                                              \
  extern "C" const HostKernel name{name##_start, most_threads};                  \
  static void name##_thread(const Parameters& parameters)

static HostGrid* host_grid;
#define threadIdx (host_grid->thread)
#define blockIdx (host_grid->block)
#define blockDim (host_grid->threads)
#define gridDim (host_grid->blocks)
#define __syncthreads() ((void)host_grid->barrier(__FILE__, __LINE__, false))
#define __syncthreads_or(vote) host_grid->barrier(__FILE__, __LINE__, vote)
#define __syncwarp() host_grid->warp_barrier(__FILE__, __LINE__)
#define __log2f log2f
#define __float2int_rn(value) int(rintf(value))
#define __float_as_int bits_of_float
#define __byte_perm choose_bytes
#define __fdividef(a, b) ((a) / (b))
#define __clz(word) ((word) ? __builtin_clz(word) : 32)
#define __popc __builtin_popcount
DEVICE void* shared_memory() { return host_grid->shared; }

inline int32_t bits_of_float(float value) {
  int32_t bits;
  __builtin_memcpy(&bits, &value, sizeof bits);
  return bits;
}

inline uint32_t choose_bytes(uint32_t low, uint32_t high, uint32_t choices) {
  const uint64_t bytes = uint64_t{high} << 32 | low;
  const auto chosen = [&](int k) { return uint32_t(bytes >> 8 * (choices >> 4 * k & 7) & 255); };
  return chosen(0) | chosen(1) << 8 | chosen(2) << 16 | chosen(3) << 24;
}

// The same as the library's, which are calls and would take much of a test's time.
inline float larger_number(float a, float b) { return a > b || b != b ? a : b; }
#define fmaxf larger_number
#define fminf(a, b) (-larger_number(-(a), -(b)))

#endif

template <typename Body>
DEVICE void each(int count, Body body) {
  NO_UNROLL for (int index = threadIdx.x; index < count; index += blockDim.x) body(index);
}
