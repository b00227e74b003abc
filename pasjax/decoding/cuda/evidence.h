// The channel's part of the beliefs: given log-likelihoods, or the demapper in the loop.
#pragma once
#include "frame.h"

constexpr float kOctavesPerNat = 1.44269504f;
// As in the CPU kernel: no weight is further below its peak, in nats, and no message to a symbol.
constexpr float kLeastLogarithm = -80, kDemapperFloor = 0x1p-50f;
constexpr float kLeastVariance = 1e-20f;

// Infinities become so large that differences of them are defined. NaN counts as minus infinity.
DEVICE float finite_logarithm(float value) { return fminf(fmaxf(value, -1e30f), 1e30f); }

DEVICE float octaves_below(float peak, float logarithm) {
  return -fmaxf(logarithm - peak, kLeastLogarithm) * kOctavesPerNat;
}

DEVICE void start_from_symbols(const Parameters& given) {
  NO_UNROLL for (int first = 0; takes_part(given.columns - first); first += teams()) {
    const int column = first + team();
    const bool has_column = column < given.columns;
    const int64_t symbol = int64_t{blockIdx.x} * given.columns + (has_column ? column : 0);
    const float* const log_likelihoods = given.log_likelihoods + symbol * Q + lane() * V;
    float logs[V], peak = -INFINITY;
    FOR_SYMBOLS(x) peak = fmaxf(peak, logs[x] = finite_logarithm(log_likelihoods[x]));
    peak = -least_in_team(-peak);
    Costs costs;
    FOR_SYMBOLS(x) costs.of[x] = __float2int_rn(octaves_below(peak, logs[x]) * kPerOctave);
    const Belief belief = Belief::from_costs(costs);
    if (has_column) belief.store(belief_place(given, column, lane()));
  }
}

#if DEMAPPER
static_assert(LANES == 1);

// Calls use(logarithm), where logarithm(shell, phase) is that of the pair's weight at this point.
// Weights are made anew in each iteration, which is cheaper than reading Q * Q of them.
template <typename Use>
DEVICE void with_point(const Parameters& given, int point, Use use) {
  const float* log_prior = tables().log_prior;
  if (given.log_likelihoods) {
    const float* table = given.log_likelihoods + (int64_t{blockIdx.x} * given.points + point) * Q * Q;
    return use([&](int shell, int phase) {
      return finite_logarithm(table[shell * Q + phase]) + log_prior[shell];
    });
  }
  const Complex sample = of_frame(given.received, given.points)[point];
  const float variance = of_frame(given.variance, given.points)[point];
  const float slope = -1.0f / fmaxf(variance, kLeastVariance);
  const Complex* constellation = CACHED_POINTS ? tables().constellation : given.constellation;
  use([&](int shell, int phase) {
    const Complex sent = constellation[shell * Q + phase];
    const float dx = sample.real - sent.real, dy = sample.imaginary - sent.imaginary;
    // Fused by hand, so that each use rounds alike and the peak cancels.
    return fmaf(fmaf(dx, dx, dy * dy), slope, log_prior[shell]);
  });
}

DEVICE void start_from_points(const Parameters& given) {
  each(given.columns, [&](int column) { Belief{}.store(belief_place(given, column, 0)); });
  each(given.points, [&](int point) {
    float peak = -3e38f;
    with_point(given, point, [&](auto logarithm) {
      NO_UNROLL for (int shell = 0; shell < Q; ++shell) {
        FOR_SYMBOLS(phase) peak = fmaxf(peak, logarithm(shell, phase));
      }
    });
    of_frame(given.peaks, given.points)[point] = peak;
  });
}

DEVICE void absorb(const float* marginal, Costs& costs, Place kept) {
  float total = 0;
  FOR_SYMBOLS(x) total += marginal[x];
  const float scale = 1.0f / total;
  float weights[Q];
  FOR_SYMBOLS(x) weights[x] = marginal[x] * scale;
  Message::add_weights(weights, kDemapperFloor, costs).store(kept);
}

// A point joins columns `point` and `points + point`, and sends each the sum over the other.
DEVICE void demap(const Parameters& given, int point, bool is_first) {
  const Place shell_belief = belief_place(given, point, 0);
  const Place phase_belief = belief_place(given, given.points + point, 0);
  const int shell_message = given.edge_count + point, phase_message = shell_message + given.points;
  Costs shells = Belief::at(shell_belief).without(last_message(given, shell_message, is_first));
  Costs phases = Belief::at(phase_belief).without(last_message(given, phase_message, is_first));
  float from_phase[Q], to_phase[Q] = {};
  // What each shell sends, and then what it gets. If a slot is too short, registers hold them.
#if SLOT_BYTES < 4 * FIELD_SIZE
#define SHELLS_UNROLLED UNROLL
  float by_shell[Q];
#else
#define SHELLS_UNROLLED NO_UNROLL
  float* const by_shell = slot(threadIdx.x);
#endif
  shells.weigh(by_shell);
  phases.weigh(from_phase);
  const float peak = of_frame(given.peaks, given.points)[point];
  with_point(given, point, [&](auto logarithm) {
    SHELLS_UNROLLED for (int shell = 0; shell < Q; ++shell) {
      const float from_shell = by_shell[shell];
      float to_shell = 0;
      FOR_SYMBOLS(phase) {
        const float weight = exp2f(-octaves_below(peak, logarithm(shell, phase)));
        to_shell += weight * from_phase[phase];
        to_phase[phase] += weight * from_shell;
      }
      by_shell[shell] = to_shell;
    }
  });
  absorb(to_phase, phases, message_place(given, phase_message));
  Belief::from_costs(phases).store(phase_belief);
  absorb(by_shell, shells, message_place(given, shell_message));
  // Checks could outvote the floor, but must not outvote a prior of zero.
  FOR_SYMBOLS(x) shells.of[x] = tables().log_prior[x] < -3e38f ? 4 * kMostCost : shells.of[x];
  Belief::from_costs(shells).store(shell_belief);
}
#endif
