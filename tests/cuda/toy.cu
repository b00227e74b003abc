// Reverses each row through shared memory and adds a number, or misbehaves as `fault` says.
#include "phases.h"

enum Fault { kNone, kWrong, kCrash, kHang, kDiverge, kOverrun, kUnwritten, kWrongBarrier };

struct Parameters {
  const int32_t *rows, *absent;
  int32_t* reversed;
  int32_t length, added, fault;
};

KERNEL(reverse, Parameters, 64) {
  const auto [rows, absent, reversed, length, added, fault] = parameters;
  const int first = blockIdx.x * length, count = length, more = added + (fault == kWrong);
  int32_t* const row = static_cast<int32_t*>(shared_memory());
  each(count - (fault == kUnwritten), [&](int i) { row[i] = parameters.rows[first + i]; });
  if (fault == kCrash) row[0] = *absent;
  for (volatile bool hangs = fault == kHang; hangs;) {}
  if (fault == kDiverge && threadIdx.x == 1) return;
  if (fault == kWrongBarrier) {
    __syncwarp();  // does not wait for the other warp, whose part of the row is read next
  } else {
    __syncthreads();
  }
  each(count, [&](int i) { parameters.reversed[first + i] = row[count - 1 - i] + more; });
  if (fault == kOverrun && !threadIdx.x) reversed[gridDim.x * length] = 0;
}
