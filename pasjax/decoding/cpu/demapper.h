// The demapper in the loop: each received point joins a shell's column and a phase's.
#pragma once
#include <algorithm>

#include "views.h"

struct Sample {
  Floats real, imaginary, variance;
};

class Demapper {
 public:
  Sample* samples;
  Sources* tables;  // of each point's log-likelihoods [shell][phase]

  Demapper(const Graph& graph, const Views& views)
      : count_(graph.points), circulants_(graph.circulants), views_(views) {}

  void lay_out(Arena& arena) {
    arena.take(samples, count_);
    arena.take(tables, count_);
    arena.take(points_, count_);
    arena.take(exponents_, count_ ? Q : 0);
  }

  void set_prior(const float* log_prior) {
    impossible_count_ = 0;
    for (int shell = 0; shell < Q; ++shell) {
      if (log_prior[shell] < -3e38f) impossible_shells_[impossible_count_++] = shell;
    }
  }

  // Weighs every point for every sample. `constellation` holds Q * Q pairs (real, imaginary).
  APART void weigh_samples(const float* constellation, const float* log_prior) {
    Pmf* const exponents = exponents_;
    for (int index = 0; index < count_; ++index) {
      const Sample sample = samples[index];
      const Floats precision = 1.0f / at_least(sample.variance, splat(1e-20f));
      Floats peaks[2] = {splat(-3e38f), splat(-3e38f)};
      for (int phase = 0; phase < Q; ++phase) {
        FOR_SYMBOLS(shell) {
          const float* sent = constellation + 2 * (shell * Q + phase);
          const Floats dx = sample.real - sent[0], dy = sample.imaginary - sent[1];
          exponents[phase].of[shell] = log_prior[shell] - (dx * dx + dy * dy) * precision;
          peaks[shell % 2] = at_least(exponents[phase].of[shell], peaks[shell % 2]);
        }
      }
      const Floats peak = at_least(peaks[0], peaks[1]);
      for (int phase = 0; phase < Q; ++phase) {
        Pmf weights;
        FOR_SYMBOLS(shell) weights.of[shell] = exponential(exponents[phase].of[shell] - peak);
        points_[index].weights[phase].write(weights);
      }
    }
  }

  // The same from tables, for the lanes with these bits.
  APART void weigh_tables(int32_t lanes, const float* log_prior) {
    const Ints is_fresh = lanes_of(lanes);
    Floats* const exponents = reinterpret_cast<Floats*>(exponents_);  // [shell][phase]
    for (int index = 0; index < count_; ++index) {
      transpose<Q * Q>(tables[index], exponents);
      Floats peaks[2] = {splat(-3e38f), splat(-3e38f)};
      for (int shell = 0; shell < Q; ++shell) {
        FOR_SYMBOLS(phase) {
          Floats& exponent = exponents[shell * Q + phase];
          exponent = finite(exponent) + log_prior[shell];
          peaks[phase % 2] = at_least(exponent, peaks[phase % 2]);
        }
      }
      const Floats peak = at_least(peaks[0], peaks[1]);
      for (int phase = 0; phase < Q; ++phase) {
        Stored& stored = points_[index].weights[phase];
        Pmf weights;
        FOR_SYMBOLS(shell) weights.of[shell] = exponential(exponents[shell * Q + phase] - peak);
        if (lanes != kAllLanes) {
          FOR_SYMBOLS(shell) weights.of[shell] = is_fresh ? weights.of[shell] : stored[shell];
        }
        stored.write(weights);
      }
    }
  }

  // The weights are made anew in each run.
  template <typename Copy>
  void copy_messages(Copy& copy) {
    copy(points_, count_, offsetof(Point, weights));
  }

  // `fresh` has a bit for each lane whose beliefs hold no message from here.
  APART void sweep(Pmf* beliefs, int32_t fresh) {
    Pmf *const shells = beliefs, *const phases = beliefs + count_;
    Floats shell_scales[2], phase_scales[2];
    // Dividing runs one point ahead, so that it overlaps the products.
    for (int next = 0; next <= count_; ++next) {
      if (next < count_) {
        shell_scales[next % 2] = divide_out(beliefs, next, points_[next].to_shell, fresh);
        phase_scales[next % 2] = divide_out(beliefs, count_ + next, points_[next].to_phase, fresh);
      }
      if (!next) continue;
      const int index = next - 1;
      Point& point = points_[index];
      const Point& coming = points_[std::min(index + kPrefetchLead, count_ - 1)];
      Pmf to_shell, to_phase;
      if constexpr (kTwoProducts) {
        marginal<true>(point, phases[index], to_shell, coming);
        marginal<false>(point, shells[index], to_phase, coming);
      } else {
        marginals(point, shells[index], phases[index], to_shell, to_phase, coming);
      }
      absorb(shells[index], shell_scales[index % 2], to_shell, point.to_shell);
      absorb(phases[index], phase_scales[index % 2], to_phase, point.to_phase);
      // Checks could outvote the floor, but must not outvote a prior of zero.
      for (int i = 0; i < impossible_count_; ++i) {
        shells[index].of[impossible_shells_[i]] = splat(kLeastBelief);
      }
    }
  }

 private:
  // Messages are divided out again, so they need a floor.
  static constexpr float kFloor = 0x1p-50f;
  static constexpr int kPrefetchLead = kLongFrames ? 3 : 1;

  struct Point {
    Stored to_shell, to_phase;
    Stored weights[Q];  // [phase][shell]: prior times likelihood
  };

  // Leaves the belief in plain order. Returns the factor that brings its sum to kBeliefSum.
  INLINE Floats divide_out(Pmf* beliefs, int column, Stored& message, int32_t fresh) const {
    if (fresh) message.forget(fresh);
    const Viewed belief = views_(beliefs[column], views_.at_rest[column]);
    Pmf rest;
    if (circulants_) {
      FOR_SYMBOLS(x) rest.of[x] = belief.read<true>(x) / message[x];
    } else {
      FOR_SYMBOLS(x) rest.of[x] = belief.read<false>(x) / message[x];
    }
    FOR_SYMBOLS(x) beliefs[column].of[x] = rest.of[x];
    return kBeliefSum / total(rest);
  }

  // Where all the sums fit in registers and a weight needs no unpacking, two plain products are
  // quicker than reading each weight once.
  static constexpr bool kTwoProducts = Q <= 13 && !kLongFrames;

  template <bool kToShell>
  APART static void marginal(const Point& point, const Pmf& from, Pmf& to, const Point& coming) {
    Floats sums[Q];
    FOR_SYMBOLS(x) {
      prefetch<2 * Q>(coming, kToShell ? x : Q + x);
      const Floats term = pinned(from.of[x]);
      FOR_SYMBOLS(y) {
        const Floats product = (kToShell ? point.weights[x][y] : point.weights[y][x]) * term;
        sums[y] = pinned(x ? sums[y] + product : product);
      }
    }
    FOR_SYMBOLS(y) to.of[y] = sums[y];
  }

  // Reads each weight once, for a few shells at a time, and fetches a coming point meanwhile.
  APART static void marginals(const Point& point, const Pmf& from_shell, const Pmf& from_phase,
                              Pmf& to_shell, Pmf& to_phase, const Point& coming) {
    constexpr int kTile = 7, kTiles = (Q + kTile - 1) / kTile;
    ALWAYS_UNROLLED for (int first = 0; first < Q; first += kTile) {
#define FOR_TILE(i) ALWAYS_UNROLLED for (int i = 0; i < kTile; ++i) if (first + i < Q)
      Floats shells[kTile], sums[kTile];
      FOR_TILE(i) shells[i] = from_shell.of[first + i];
      FOR_SYMBOLS(phase) {
        if (kLongFrames) prefetch<kTiles * Q>(coming, first / kTile * Q + phase);
        Floats term = from_phase.of[phase], sum = first ? to_phase.of[phase] : Floats{};
        FOR_TILE(i) {
          const Floats weight = point.weights[phase][first + i];
          sums[i] = pinned(phase ? sums[i] + weight * term : weight * term);
          sum = pinned(first + i ? sum + weight * shells[i] : weight * shells[i]);
        }
        to_phase.of[phase] = sum;
      }
      FOR_TILE(i) to_shell.of[first + i] = sums[i];
    }
  }

  INLINE static void absorb(Pmf& belief, Floats scale, const Pmf& marginal, Stored& stored) {
    const Floats normaliser = 1.0f / total(marginal);
    Pmf message;
    FOR_SYMBOLS(x) message.of[x] = at_least(marginal.of[x] * normaliser, splat(kFloor));
    stored.write(message);
    FOR_SYMBOLS(x) belief.of[x] = belief.of[x] * scale * message.of[x] + kLeastBelief;
  }

  const int count_;
  const bool circulants_;
  const Views& views_;
  Point* points_;
  Pmf* exponents_;  // of one point; up to 4 MB, too much for a stack
  int impossible_shells_[Q], impossible_count_ = 0;
};
