// The field's sums, and its Fourier transform, in which a check is a product.
//
// An element's digits to the base P are its coordinates. A spectrum takes the place of the Q
// weights: for odd P, bin w has its real part at w and its imaginary part at -w.
//
// Multiplying a symbol by a coefficient permutes its spectrum. A slot holds the bins in the order of
// their logarithms, in which that permutation is a rotation.
#pragma once
#include "costs.h"

constexpr int P = CHARACTERISTIC;
static_assert(P == 2 || Q == P || Q == P * P);
static_assert(LANES == 1 || (P == 2 && LANES % 4 == 0 && V % LANES == 0));

DEVICE int add(int a, int b) { return P == 2 ? a ^ b : (a + b) % P + (a / P + b / P) % P * P; }
DEVICE int negative(int a) { return (P - a % P) % P + (P - a / P) % P * P; }

// Products by way of logarithms, since a whole table would not fit in shared memory.
struct Products {
  uint8_t logarithm[Q], power[2 * Q], bin_logarithm[Q];

  DEVICE int times(int logarithm_of_factor, int x) const {
    return x ? power[logarithm_of_factor + logarithm[x]] : 0;
  }
};

// Numbers in shared memory that move four at a time.
template <int kCount>
struct Floats {
  struct alignas(16) Four {
    float of[4];
  } fours[kCount / 4];

  DEVICE void copy_to(float* values) const {
    UNROLL for (int k = 0; k < kCount / 4; ++k) {
      const Four four = fours[k];
      UNROLL for (int x = 0; x < 4; ++x) values[4 * k + x] = four.of[x];
    }
  }
  DEVICE void copy_from(const float* values) {
    UNROLL for (int k = 0; k < kCount / 4; ++k, values += 4) {
      fours[k] = Four{{values[0], values[1], values[2], values[3]}};
    }
  }
};

// A bin is never quite zero, so that it can be divided out of a product again. That moves it by far
// less than rounding does, and a product that underflows leaves a quotient as small.
constexpr float kLeastBin = 1e-10f;

#if CHARACTERISTIC == 2

// Bin 0 is the total. A single thread leaves it out, and a team keeps it at the end of its slot.
constexpr int kFirstBin = LANES == 1, kBins = V - kFirstBin, kBinsInSlot = kBins * LANES;

// The frequency of a thread's bin, as `transform` leaves them.
DEVICE int frequency(int lane, int bin) {
  return LANES == 1 ? bin + 1 : bin % LANES * V + lane * (V / LANES) + bin / LANES;
}

struct Bin {
  float real;

  DEVICE static Bin one() { return {1}; }
  DEVICE static Bin read(const float* spectrum, int bin) { return {spectrum[bin + kFirstBin]}; }
  DEVICE void write(float* spectrum, int bin) const { spectrum[bin + kFirstBin] = real; }
  DEVICE Bin times(Bin other) const { return {real * other.real}; }
  DEVICE Bin over(Bin other) const { return {__fdividef(real, other.real)}; }
  DEVICE Bin conjugate_if(bool) const { return *this; }
  // Should the sum cancel exactly, the quotient is NaN and the edge gets an empty message.
  DEVICE Bin scaled_off_zero(float scale) const { return {real * scale + kLeastBin}; }
};

// The Walsh-Hadamard transform of each run of `length` values.
DEVICE void butterflies(float* values, int length) {
  UNROLLED for (int span = 1; span < length; span *= 2) {
    FOR_SYMBOLS(x) {
      if (x & span) continue;
      const float low = values[x], high = values[x + span];
      values[x] = low + high;
      values[x + span] = low - high;
    }
  }
}

// Returns the total. A lane transforms its own symbols, and the team then transposes them in its
// slot, so that each lane can transform across the lanes.
DEVICE float transform(float* values) {
  butterflies(values, V);
#if LANES > 1
  float* const own = slot(team());
  FOR_SYMBOLS(x) own[x * LANES + lane()] = values[x];
  __syncwarp();
  float firsts[LANES], total = 0;
  reinterpret_cast<const Floats<LANES>*>(own)->copy_to(firsts);
  reinterpret_cast<const Floats<V>*>(own)[lane()].copy_to(values);
  __syncwarp();
  butterflies(values, LANES);
  UNROLL for (const float first : firsts) total += first;
  return total;
#else
  return values[0];
#endif
}

// From a spectrum whose bin 0 is 1, to kInverseTotal times the probabilities.
constexpr float kInverseTotal = Q;
DEVICE void inverse(float* values) {
  if (lane() == 0) values[0] = 1;
#if LANES > 1
  float* const own = slot(team());
  butterflies(values, LANES);
  __syncwarp();
  reinterpret_cast<Floats<V>*>(own)[lane()].copy_from(values);
  __syncwarp();
  FOR_SYMBOLS(x) values[x] = own[x * LANES + lane()];
#endif
  butterflies(values, V);
}

#else

// One of each conjugate pair: that whose leading digit is in the lower half. Bin 0 is the total, and
// is left out.
constexpr int kBins = (Q - 1) / 2, kBinsInSlot = kBins, kHalf = (P - 1) / 2;
#define FOR_HALF(k) UNROLLED for (int k = 1; k <= kHalf; ++k)

DEVICE int frequency(int, int bin) { return bin < kHalf ? bin + 1 : bin + 1 + kHalf; }

struct alignas(8) Bin {
  float real, imaginary;

  DEVICE static Bin one() { return {1, 0}; }
  DEVICE static Bin read(const float* spectrum, int bin) {
    return {spectrum[frequency(0, bin)], spectrum[negative(frequency(0, bin))]};
  }
  DEVICE void write(float* spectrum, int bin) const {
    spectrum[frequency(0, bin)] = real;
    spectrum[negative(frequency(0, bin))] = imaginary;
  }
  DEVICE Bin times(Bin other) const {
    return {real * other.real - imaginary * other.imaginary,
            real * other.imaginary + imaginary * other.real};
  }
  DEVICE Bin over(Bin other) const {
    const float scale = __fdividef(1.0f, other.real * other.real + other.imaginary * other.imaginary);
    return times({other.real * scale, -other.imaginary * scale});
  }
  DEVICE Bin conjugate_if(bool wanted) const { return {real, wanted ? -imaginary : imaginary}; }
  DEVICE Bin scaled_off_zero(float scale) const {
    const bool is_small = (fabsf(real) + fabsf(imaginary)) * scale < kLeastBin;
    return {is_small ? kLeastBin : real * scale, imaginary * scale};
  }
};

// Of the angles 2 pi k / P, as powers of the first, which comes from the exponential series.
struct Waves {
  float cosine[P] = {}, sine[P] = {};

  constexpr Waves() {
    double series[4] = {}, term = 1, real = 1, imaginary = 0;
    for (int n = 0; n < 30; term *= 6.283185307179586 / P / ++n) series[n % 4] += term;
    const double c = series[0] - series[2], s = series[1] - series[3];
    for (int k = 0; k < P; ++k) {
      cosine[k] = real, sine[k] = imaginary;
      const double next = real * c - imaginary * s;
      imaginary = real * s + imaginary * c, real = next;
    }
  }
};
DEVICE_TABLE Waves kWaves;

// Of each two entries k and P - k, the sum and the difference.
DEVICE void butterflies(float* line, int stride) {
  FOR_HALF(k) {
    const float up = line[k * stride], down = line[(P - k) * stride];
    line[k * stride] = up + down;
    line[(P - k) * stride] = up - down;
  }
}

// Entries 0 to kHalf go through a matrix of cosines, and the others through one of sines.
DEVICE void cosines_and_sines(float* line, int stride) {
  float given[P];
  UNROLLED for (int x = 0; x < P; ++x) given[x] = line[x * stride];
  FOR_HALF(k) {
    float even = given[0], odd = 0;
    FOR_HALF(x) {
      even += given[x] * kWaves.cosine[k * x % P];
      odd += given[P - x] * kWaves.sine[k * x % P];
    }
    line[0] += given[k];
    line[k * stride] = even;
    line[(P - k) * stride] = odd;
  }
}

// Calls visit(line, stride) for the lines along each digit in turn.
template <typename Visit>
DEVICE void for_lines(float* values, Visit visit) {
  UNROLLED for (int high = 0; high < Q; high += P) visit(values + high, 1);
  UNROLLED for (int low = 0; Q > P && low < P; ++low) visit(values + low, P);
}

// With two digits, the lines leave products of a cosine or sine of each. This turns them into the
// cosines and sines of sums and differences or, as the transpose, back.
template <bool kBack>
DEVICE void join_digits(float* values) {
  UNROLLED for (int v = 1; Q > P && v <= kHalf; ++v) FOR_HALF(u) {
    float &cc = values[u + v * P], &sc = values[P - u + v * P];
    float &cs = values[u + (P - v) * P], &ss = values[P - u + (P - v) * P];
    const float a = cc, b = sc, c = cs, d = ss;
    cc = kBack ? a + b : a - d;
    sc = kBack ? d - c : a + d;
    cs = kBack ? d + c : c - b;
    ss = kBack ? b - a : c + b;
  }
}

// Returns the total.
DEVICE float transform(float* values) {
  for_lines(values, [](float* line, int stride) {
    butterflies(line, stride);
    cosines_and_sines(line, stride);
  });
  join_digits<false>(values);
  return values[0];
}

// From a spectrum whose bin 0 is 1, to kInverseTotal times the probabilities. It is the transpose
// of the transform, in which each bin stands for two.
constexpr float kInverseTotal = Q / 2.0f;
DEVICE void inverse(float* values) {
  values[0] = 0.5f;
  join_digits<true>(values);
  for_lines(values, [](float* line, int stride) {
    cosines_and_sines(line, stride);
    butterflies(line, stride);
  });
}

#endif

// Bins that move in one access.
constexpr int kInGroup = LANES == 1 ? 1 : 4, kGroups = kBinsInSlot / kInGroup;

struct alignas(kInGroup * sizeof(Bin)) Group {
  Bin bins[kInGroup];

  DEVICE static Group one() {
    Group group;
    UNROLL for (int k = 0; k < kInGroup; ++k) group.bins[k] = Bin::one();
    return group;
  }
  DEVICE Group times(Group other) const {
    UNROLL for (int k = 0; k < kInGroup; ++k) other.bins[k] = bins[k].times(other.bins[k]);
    return other;
  }
  DEVICE Group over(Group other) const {
    UNROLL for (int k = 0; k < kInGroup; ++k) other.bins[k] = bins[k].over(other.bins[k]);
    return other;
  }
};

// The byte of a slot at which a bin lies in the spectrum of coefficient * symbol, from the
// logarithms of both. It is 1 more if the slot holds the bin's conjugate.
DEVICE unsigned offset_in_slot(int lane, int bin, unsigned logarithm, unsigned of_coefficient) {
  const unsigned moved = logarithm - of_coefficient, wrapped = moved + (Q - 1);
  unsigned place = moved < wrapped ? moved : wrapped;
  if (LANES > 1 && bin == 0 && lane == 0) place = Q - 1;
  return P > 2 && place >= kBins ? (place - kBins) * sizeof(Bin) + 1 : place * sizeof(Bin);
}

#define FOR_BINS(bin) UNROLLED for (int bin = 0; bin < kBins; ++bin)
