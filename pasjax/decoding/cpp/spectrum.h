// The Fourier transform over the field of FIELD_SIZE elements, in which a check is a product.
#pragma once
#include "lanes.h"

constexpr int Q = FIELD_SIZE;
constexpr bool kBinaryField = Q % 2 == 0;

// Beliefs sum to this rather than to 1, which leaves float32 190 octaves below the peak.
constexpr float kBeliefSum = 0x1p64f;

// Loops over symbols are unrolled while their values fit in registers.
#if FIELD_SIZE <= 19
#define UNROLLED _Pragma("GCC unroll 19")
#else
#define UNROLLED
#endif
#define FOR_SYMBOLS(x) UNROLLED for (int x = 0; x < Q; ++x)

struct Pmf {
  Floats of[Q];
};

// Bin 0 is always 1 and is left out. Over F_p: the real parts of bins 1 to (p - 1) / 2, then
// their imaginary parts; the other bins are their conjugates.
struct Spectrum {
  Floats bin[Q - 1];
};

#if FIELD_SIZE % 2 == 0

constexpr int kRealBins = Q - 1;

INLINE void walsh_hadamard(Pmf& values) {
  UNROLLED for (int span = 1; span < Q; span *= 2) {
    UNROLLED for (int start = 0; start < Q; start += 2 * span) {
      UNROLLED for (int x = start; x < start + span; ++x) {
        const Floats low = values.of[x], high = values.of[x + span];
        values.of[x] = low + high;
        values.of[x + span] = low - high;
      }
    }
  }
}

INLINE void transform(const Pmf& belief, Spectrum& spectrum) {
  Pmf values;
  FOR_SYMBOLS(x) values.of[x] = belief.of[x];
  walsh_hadamard(values);
  UNROLLED for (int j = 1; j < Q; ++j) spectrum.bin[j - 1] = values.of[j] * (1 / kBeliefSum);
}

INLINE void negated_inverse(const Spectrum& spectrum, Pmf& pmf) {
  pmf.of[0] = splat(1.0f / Q);
  UNROLLED for (int j = 1; j < Q; ++j) pmf.of[j] = spectrum.bin[j - 1] * (1.0f / Q);
  walsh_hadamard(pmf);
}

INLINE void multiply(const Spectrum& a, const Spectrum& b, Spectrum& product) {
  UNROLLED for (int j = 0; j < Q - 1; ++j) product.bin[j] = a.bin[j] * b.bin[j];
}

#else

constexpr int kRealBins = (Q - 1) / 2;
#define FOR_BINS(j) UNROLLED for (int j = 0; j < kRealBins; ++j)

// scale * exp(2 pi i (j + 1) (x + 1) / Q), by Taylor's series so that it is a constant.
struct Twiddles {
  float cos[kRealBins][kRealBins] = {}, sin[kRealBins][kRealBins] = {};

  constexpr explicit Twiddles(double scale) {
    for (int j = 0; j < kRealBins; ++j) {
      for (int x = 0; x < kRealBins; ++x) {
        const double angle = 6.283185307179586 * ((j + 1) * (x + 1) % Q) / Q;
        double parts[4] = {}, term = scale;
        for (int power = 0; power < 40; term *= angle / ++power) parts[power % 4] += term;
        cos[j][x] = static_cast<float>(parts[0] - parts[2]);
        sin[j][x] = static_cast<float>(parts[1] - parts[3]);
      }
    }
  }
};
constexpr Twiddles kForward(1.0 / kBeliefSum), kInverse(2.0 / Q);

INLINE void transform(const Pmf& belief, Spectrum& spectrum) {
  Floats even[kRealBins], odd[kRealBins];
  FOR_BINS(x) {
    even[x] = belief.of[x + 1] + belief.of[Q - 1 - x];
    odd[x] = belief.of[x + 1] - belief.of[Q - 1 - x];
  }
  const Floats zero_term = belief.of[0] * (1 / kBeliefSum);
  FOR_BINS(j) {
    Floats real = zero_term + even[0] * kForward.cos[j][0];
    Floats imaginary = odd[0] * kForward.sin[j][0];
    UNROLLED for (int x = 1; x < kRealBins; ++x) {
      real += even[x] * kForward.cos[j][x];
      imaginary += odd[x] * kForward.sin[j][x];
    }
    spectrum.bin[j] = real;
    spectrum.bin[kRealBins + j] = imaginary;
  }
}

// The distribution of minus the sum: the value that the check asks of its last term.
INLINE void negated_inverse(const Spectrum& spectrum, Pmf& pmf) {
  Floats total = spectrum.bin[0];
  UNROLLED for (int j = 1; j < kRealBins; ++j) total += spectrum.bin[j];
  pmf.of[0] = total * (2.0f / Q) + 1.0f / Q;
  FOR_BINS(x) {
    Floats even = spectrum.bin[0] * kInverse.cos[x][0] + 1.0f / Q;
    Floats odd = spectrum.bin[kRealBins] * kInverse.sin[x][0];
    UNROLLED for (int j = 1; j < kRealBins; ++j) {
      even += spectrum.bin[j] * kInverse.cos[x][j];
      odd += spectrum.bin[kRealBins + j] * kInverse.sin[x][j];
    }
    pmf.of[x + 1] = even - odd;
    pmf.of[Q - 1 - x] = even + odd;
  }
}

INLINE void multiply(const Spectrum& a, const Spectrum& b, Spectrum& product) {
  FOR_BINS(j) {
    const Floats a_real = a.bin[j], a_imaginary = a.bin[kRealBins + j];
    const Floats b_real = b.bin[j], b_imaginary = b.bin[kRealBins + j];
    product.bin[j] = a_real * b_real - a_imaginary * b_imaginary;
    product.bin[kRealBins + j] = a_real * b_imaginary + a_imaginary * b_real;
  }
}

#endif

#define FOR_PARTS(j) UNROLLED for (int j = 0; j < Q - 1; ++j)

// A part of the spectrum of a symbol that is surely 0, which leaves a product as it is.
INLINE Floats neutral_part(int j) { return splat(j < kRealBins ? 1.0f : 0.0f); }

INLINE Floats total(const Pmf& pmf) {
  Floats halves[2] = {pmf.of[0], pmf.of[1]};
  UNROLLED for (int x = 2; x < Q; ++x) halves[x % 2] += pmf.of[x];
  return halves[0] + halves[1];
}

INLINE void rescale(Pmf& pmf, float sum) {
  const Floats scale = sum / total(pmf);
  FOR_SYMBOLS(x) pmf.of[x] *= scale;
}
