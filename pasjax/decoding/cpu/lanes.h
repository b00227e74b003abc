// One vector register of floats or integers, as wide as the target allows.
#pragma once
#include <cstdint>
#include <initializer_list>
#if defined(__clang__) && defined(__SSSE3__)
#include <immintrin.h>
#elif defined(__clang__) && defined(__aarch64__)
#include <arm_neon.h>
#elif defined(__SSE2__)
#include <xmmintrin.h>  // immintrin.h would take a quarter of GCC's time
#endif

#include "../../native/convert.h"

#if defined(__AVX512F__)
constexpr int kLanes = 16;
#elif defined(__AVX2__)
constexpr int kLanes = 8;
#else
constexpr int kLanes = 4;
#endif
constexpr int32_t kAllLanes = (1 << kLanes) - 1;

typedef float Floats __attribute__((vector_size(4 * kLanes)));
typedef int32_t Ints __attribute__((vector_size(4 * kLanes)));
typedef uint32_t Words __attribute__((vector_size(4 * kLanes)));
// Declared inside a template, it would lose its alignment under GCC 8, and loads would crash.
typedef float UnalignedFloats __attribute__((vector_size(4 * kLanes), aligned(4)));

#define INLINE inline __attribute__((always_inline))
// A hot loop in a function of its own gets all the registers.
#define APART __attribute__((noinline))
// For loops of a few steps at any field size.
#define ALWAYS_UNROLLED _Pragma("GCC unroll 16")
// For loops that are not worth the time to compile copies of them.
#define ROLLED _Pragma("GCC unroll 1")

INLINE Floats splat(float value) { return value - Floats{}; }

// Has `value` computed at this point. GCC otherwise finishes one sum before it starts the next,
// which leaves the processor waiting on each chain and reloading the shared terms.
INLINE Floats pinned(Floats value) {
#if defined(__SSE2__)
  asm volatile("" : "+v"(value));
#elif defined(__aarch64__)
  asm volatile("" : "+w"(value));
#endif
  return value;
}

// A NaN in `value` gives `least`.
template <typename Vector>
INLINE Vector at_least(Vector value, Vector least) {
  return value > least ? value : least;
}

template <typename Vector>
INLINE Vector at_most(Vector value, Vector most) {
  return value < most ? value : most;
}

// Infinities become this, so that differences of them are defined. NaN counts as minus infinity.
constexpr float kHuge = 1e30f;
INLINE Floats finite(Floats logs) {
  return at_most(at_least(logs, splat(-kHuge)), splat(kHuge));
}

// at_least for a positive `least` and no NaN. Integers leave the multipliers free.
INLINE Floats floored(Floats value, Floats least) {
#if defined(__AVX2__)
  return (Floats)at_least((Ints)value, (Ints)least);
#else
  return at_least(value, least);
#endif
}

// Asks for an object's cache lines, or for the share `part` of `kParts` of them.
template <int kParts = 1, typename Object>
INLINE void prefetch(const Object& object, int part = 0) {
  constexpr int kLines = (sizeof(Object) + 63) / 64, kShare = (kLines + kParts - 1) / kParts;
  const char* const first = reinterpret_cast<const char*>(&object) + part * kLines / kParts * 64;
  ALWAYS_UNROLLED for (int line = 0; line < kShare; ++line) __builtin_prefetch(first + 64 * line);
}

INLINE Ints lane_numbers() {
  Ints numbers{};
  for (int lane = 0; lane < kLanes; ++lane) numbers[lane] = lane;
  return numbers;
}

INLINE Ints lanes_of(int32_t bits) { return (((Ints{} + 1) << lane_numbers()) & bits) != 0; }

INLINE int32_t nonzero_bits(Ints values) {
#if defined(__AVX2__) && !defined(__AVX512F__)
  return __builtin_ia32_movmskps256((Floats)(values != 0));
#endif
  const Ints weights = ((Ints{} + 1) << lane_numbers()) & (values != 0);
  int32_t bits = 0;
  for (int lane = 0; lane < kLanes; ++lane) bits |= weights[lane];
  return bits;
}

// The order that brings lane (l + steps) to lane l.
INLINE Ints rotation(int steps) { return (lane_numbers() + steps) & (kLanes - 1); }

// The same order, for the four bytes of each lane.
INLINE Ints in_bytes(Ints order) { return order * 0x04040404 + 0x03020100; }

// Clang has no shuffle by a variable order, and would move each lane through memory.
template <typename Vector>
INLINE Vector reorder(Vector values, Ints order) {
#if !defined(__clang__)
  return __builtin_shuffle(values, order);
#elif defined(__AVX512F__)
  return (Vector)_mm512_permutexvar_ps((__m512i)order, (__m512)values);
#elif defined(__AVX2__)
  return (Vector)_mm256_permutevar8x32_ps((__m256)values, (__m256i)order);
#elif defined(__SSSE3__)
  return (Vector)_mm_shuffle_epi8((__m128i)values, (__m128i)in_bytes(order));
#elif defined(__aarch64__)
  return (Vector)vqtbl1q_u8((uint8x16_t)values, (uint8x16_t)in_bytes(order));
#else
  Vector result{};
  for (int lane = 0; lane < kLanes; ++lane) result[lane] = values[order[lane]];
  return result;
#endif
}

// The even or the odd ones among twice as many numbers as a vector holds.
template <int kFirst>
INLINE Floats alternate(const float* numbers) {
#if defined(__clang__)
  Floats result{};
  for (int lane = 0; lane < kLanes; ++lane) result[lane] = numbers[2 * lane + kFirst];
  return result;
#else
  const UnalignedFloats* const pair = reinterpret_cast<const UnalignedFloats*>(numbers);
  return __builtin_shuffle(pair[0], pair[1], lane_numbers() * 2 + kFirst);
#endif
}

template <typename Visit>
INLINE void for_bits(int32_t bits, Visit visit) {
  for (; bits; bits &= bits - 1) visit(__builtin_ctz(bits));
}

// A plain store. Indexing the vector would read it, blend and write it back.
INLINE void set_lane(Floats& vector, int lane, float value) {
  reinterpret_cast<float*>(&vector)[lane] = value;
}

// Where each lane's numbers lie; null stands for zeros.
struct Sources {
  const float* of[kLanes];
};

// Lane l of vectors[i] becomes sources.of[l][i].
template <int kCount>
INLINE void transpose(const Sources& sources, Floats* vectors) {
  static const float kZeros[kCount] = {};
  const float* rows[kLanes];
  ALWAYS_UNROLLED for (int lane = 0; lane < kLanes; ++lane) {
    rows[lane] = sources.of[lane] ? sources.of[lane] : kZeros;
  }
  int done = 0;
#if defined(__SSE2__)
  for (; done + 4 <= kCount; done += 4) {
    ALWAYS_UNROLLED for (int lane = 0; lane < kLanes; lane += 4) {
      __m128 block[4];
      ALWAYS_UNROLLED for (int i = 0; i < 4; ++i) block[i] = _mm_loadu_ps(rows[lane + i] + done);
      _MM_TRANSPOSE4_PS(block[0], block[1], block[2], block[3]);
      ALWAYS_UNROLLED for (int i = 0; i < 4; ++i) {
        _mm_storeu_ps(reinterpret_cast<float*>(vectors + done + i) + lane, block[i]);
      }
    }
  }
#endif
  for (; done < kCount; ++done) {
    Floats vector{};
    ALWAYS_UNROLLED for (int lane = 0; lane < kLanes; ++lane) vector[lane] = rows[lane][done];
    vectors[done] = vector;
  }
}

// exp(x) for x <= 80, to about 2e-7; it stops falling at x = -80, where NaN lands too.
constexpr float kLargestExponent = 80;
INLINE Floats exponential(Floats x) {
  constexpr float kRound = 12582912.0f;  // 1.5 * 2^23: adding it rounds to an integer
  x = at_least(x, splat(-kLargestExponent));
  const Floats shifted = x * 1.44269504f + kRound;
  const Floats whole = shifted - kRound;
  const Floats rest = x - whole * 0.693359375f + whole * 2.12194440e-4f;
  Floats series = splat(1.0f / 720);
  for (float term : {1.0f / 120, 1.0f / 24, 1.0f / 6, 0.5f, 1.0f, 1.0f}) {
    series = series * rest + term;
  }
  return (Floats)((Words)series + ((Words)shifted << 23));
}

// The natural logarithm of a positive, normal number, to about 1e-7 of the larger of 1 and itself.
constexpr float kOctave = 0.693147181f;
INLINE Floats logarithm(Floats x) {
  constexpr int32_t kRootOfHalf = 0x3F3504F3;
  const Ints octaves = (Ints)((Words)x - kRootOfHalf) >> 23;
  const Floats near_one = (Floats)((Words)x - ((Words)octaves << 23));
  const Floats ratio = (near_one - 1.0f) / (near_one + 1.0f), square = ratio * ratio;
  const Floats series = ((square * (2.0f / 7) + 2.0f / 5) * square + 2.0f / 3) * square + 2.0f;
  return convert<Floats>(octaves) * kOctave + ratio * series;
}

// Denormal numbers cost a hundred cycles each on x86.
class FlushDenormals {
#if defined(__SSE2__)
 public:
  FlushDenormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushDenormals() { _mm_setcsr(saved_); }

 private:
  const unsigned saved_ = _mm_getcsr();
#endif
};
