// A CPU's lanes: vectors with one block in each.
#pragma once
#include <cstdint>
#include <cstring>
#include <utility>

#include "../../native/convert.h"

#define DEVICE inline
#define OUT_OF_LINE __attribute__((noinline)) inline
#define NO_UNROLL _Pragma("GCC unroll 1")

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif

typedef uint32_t Words __attribute__((vector_size(4 * kWidth)));
typedef int32_t Flags __attribute__((vector_size(4 * kWidth)));  // what a comparison gives
typedef float Singles __attribute__((vector_size(4 * kWidth)));
typedef double Doubles __attribute__((vector_size(8 * kWidth)));

#define CONVERT(value, Type) convert<Type>(value)
#define LANE(words, lane) (words)[lane]
#define PREFETCH __builtin_prefetch

inline uint32_t leading_zeros(uint32_t word) { return __builtin_clz(word); }

// Below 2^31. The top bit is a float's exponent, once the bit under it cannot round up into it.
inline Words leading_zeros(Words words) {
  return 31 + 127 - ((Words)CONVERT((Flags)(words & ~(words >> 1)), Singles) >> 23);
}

inline bool any_lane(Flags flags) {
  uint64_t pairs[kWidth / 2], joined = 0;
  std::memcpy(pairs, &flags, sizeof pairs);
  for (uint64_t pair : pairs) joined |= pair;
  return joined;
}

// Plain loads, which are no slower than the processor's own gather.
inline Words gather(const uint32_t* table, Words places) {
  Words values{};
  for (int lane = 0; lane < kWidth; ++lane) values[lane] = table[places[lane]];
  return values;
}

// Lanes from kFrom on, taken from the two vectors in turn.
template <int kFrom, int... kLane>
inline Words interleave(Words first, Words second, std::integer_sequence<int, kLane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(first, second, (kFrom + kLane / 2 + kLane % 2 * kWidth)...);
#else
  return __builtin_shuffle(first, second, Flags{(kFrom + kLane / 2 + kLane % 2 * kWidth)...});
#endif
}

// Transposes kWidth vectors.
inline void transpose(Words* square) {
  constexpr auto kLanes = std::make_integer_sequence<int, kWidth>();
  for (int round = 1; round < kWidth; round *= 2) {
    Words mixed[kWidth];
    for (int i = 0; i < kWidth / 2; ++i) {
      mixed[2 * i] = interleave<0>(square[i], square[i + kWidth / 2], kLanes);
      mixed[2 * i + 1] = interleave<kWidth / 2>(square[i], square[i + kWidth / 2], kLanes);
    }
    for (int i = 0; i < kWidth; ++i) square[i] = mixed[i];
  }
}

// Stores positions `done` onward, one a vector, in each lane's row as far as that row goes.
__attribute__((noinline)) inline void store_tile(Words* tile, int32_t* const* rows,
                                                 const int32_t* lengths, int done) {
  transpose(tile);
  for (int lane = 0; lane < kWidth; ++lane) {
    const int left = lengths[lane] - done;
    if (left >= kWidth) {
      std::memcpy(rows[lane] + done, tile + lane, sizeof *tile);
    } else {
      for (int i = 0; i < left; ++i) rows[lane][done + i] = tile[lane][i];
    }
  }
}
