// A block's shared memory, and the teams of threads that work together in it.
//
// A team of LANES neighbouring threads has one edge or one column, and each of them has V of the
// Q symbols. In small fields a team is one thread.
#pragma once
#include <math.h>

#include "phases.h"

constexpr int Q = FIELD_SIZE, V = Q / LANES;

// Loops over a thread's symbols are unrolled while their values fit in registers.
#if IN_REGISTERS
#define UNROLLED UNROLL
#else
#define UNROLLED NO_UNROLL
#endif
#define FOR_SYMBOLS(x) UNROLLED for (int x = 0; x < V; ++x)

DEVICE int team() { return threadIdx.x / LANES; }
DEVICE int lane() { return threadIdx.x % LANES; }
DEVICE int teams() { return blockDim.x / LANES; }

// Whether this thread must take part when the first `count` teams work. Lanes wait for their whole
// warp, so the warp's other teams go through the motions.
DEVICE bool takes_part(int count) {
  return int(LANES == 1 ? threadIdx.x : threadIdx.x / kWarp * (kWarp / LANES)) < count;
}

// The tables come first. Then each team has a slot, each product has one, and beliefs may follow.
DEVICE float* slot(int index) {
  return static_cast<float*>(shared_memory()) + (TABLE_BYTES + index * SLOT_BYTES) / sizeof(float);
}

template <typename Number>
DEVICE Number smaller(Number a, Number b) {
  return a < b ? a : b;
}

// The least of the values that a team's lanes give. They pass through the end of its slot.
template <typename Number>
DEVICE Number least_in_team(Number value) {
#if LANES > 1
  struct alignas(16) Offers {
    Number of[LANES];
  };
  Offers& shared = *reinterpret_cast<Offers*>(slot(team()) + Q);
  shared.of[lane()] = value;
  __syncwarp();
  const Offers offers = shared;
  __syncwarp();
  UNROLL for (const Number offer : offers.of) value = smaller(offer, value);
#endif
  return value;
}
