// Belief propagation on vectors. The lanes hold either different frames, or the rows and columns
// of one frame's circulants; "row" and "column" below mean one vector of them.
#pragma once
#include <cstddef>

#include "spectrum.h"

struct Edge {
  int32_t column, coefficient;
  int32_t steps;  // the row's lane l meets the column's lane l + steps
  int32_t lanes;  // a bit for each of the row's lanes that has this edge
};

struct Graph {
  int rows, columns, largest_degree;
  int points;  // point j joins columns j and points + j; 0 without a demapper
  const int32_t* row_starts;
  const Edge* edges;
  const uint8_t (*quotient)[Q];  // [h][t] = t / h
  const uint8_t (*product)[Q];
  float check_floor;
  bool flooding;
};

// A belief that reached zero could never come back.
constexpr float kLeastBelief = 0x1p-120f;
// Demapper messages are divided out again, so they need a floor as well.
constexpr float kDemapperFloor = 0x1p-50f;

constexpr int kGatherLead = 2;
// Beliefs that fit in this much cache gain nothing from being fetched early.
constexpr size_t kCachedBytes = size_t{3} << 19;

struct Point {
  Pmf weight[Q];  // [shell][phase]: prior times likelihood
  Pmf to_shell, to_phase;
};

struct Sample {
  Floats real, imaginary, variance;
};

struct Incoming {
  Pmf belief;
  Floats scale;  // brings the belief's sum to kBeliefSum
  Spectrum spectrum, product_before;
};

// One thread's working memory, laid out in a buffer of its own.
class Propagation {
 public:
  Pmf* beliefs;
  Sample* samples;
  Ints fresh{};  // lanes before their first iteration: their stored messages are another frame's

  explicit Propagation(const Graph& graph) : graph_(graph) {}

  // With a null buffer this only measures.
  size_t lay_out(char* buffer) {
    size_t used = 0;
    auto take = [&](auto*& array, size_t count) {
      array = buffer ? reinterpret_cast<decltype(+array)>(buffer + used) : nullptr;
      used += count * sizeof(*array);
    };
    take(beliefs, graph_.columns);
    take(samples, graph_.points);
    take(points_, graph_.points);
    take(snapshot_, graph_.flooding ? graph_.columns : 0);
    take(messages_, graph_.row_starts[graph_.rows]);
    take(incoming_, graph_.largest_degree);
    take(decisions_, graph_.columns);
    take(decided_at_, graph_.columns);
    if (buffer) {
      for (int column = 0; column < graph_.columns; ++column) decided_at_[column] = -1;
    }
    return used;
  }

  // Fresh lanes of `beliefs` hold log-likelihoods.
  void start_from_log_likelihoods() {
    const Ints is_fresh = fresh;
    for (int column = 0; column < graph_.columns; ++column) {
      Pmf& belief = beliefs[column];
      Floats peak = belief.of[0];
      FOR_SYMBOLS(x) peak = at_least(belief.of[x], peak);
      FOR_SYMBOLS(x) {
        belief.of[x] = is_fresh ? exp_of_negative(belief.of[x] - peak) * kBeliefSum : belief.of[x];
      }
    }
  }

  // `constellation` holds Q * Q pairs (real, imaginary).
  void start_from_samples(const float* constellation, const float* log_prior) {
    const Ints is_fresh = fresh;
    impossible_count_ = 0;
    for (int shell = 0; shell < Q; ++shell) {
      if (log_prior[shell] < -3e38f) impossible_shells_[impossible_count_++] = shell;
    }
    for (int point = 0; point < graph_.points; ++point) {
      const Sample sample = samples[point];
      const Floats precision = 1.0f / at_least(sample.variance, splat(1e-20f));
      Pmf* weight = points_[point].weight;
      Floats peak = splat(-3e38f);
      for (int shell = 0; shell < Q; ++shell) {
        Floats shell_peak = peak;
        FOR_SYMBOLS(phase) {
          const float* sent = constellation + 2 * (shell * Q + phase);
          const Floats dx = sample.real - sent[0], dy = sample.imaginary - sent[1];
          const Floats exponent = log_prior[shell] - (dx * dx + dy * dy) * precision;
          weight[shell].of[phase] = exponent;
          shell_peak = at_least(exponent, shell_peak);
        }
        peak = shell_peak;
      }
      for (int shell = 0; shell < Q; ++shell) {
        FOR_SYMBOLS(phase) weight[shell].of[phase] = exp_of_negative(weight[shell].of[phase] - peak);
      }
    }
    for (int column = 0; column < graph_.columns; ++column) {
      FOR_SYMBOLS(x) beliefs[column].of[x] = is_fresh ? splat(kBeliefSum) : beliefs[column].of[x];
    }
  }

  void iterate() {
    for (int point = 0; point < graph_.points; ++point) demap(point);
    if (graph_.flooding) {
      for (int column = 0; column < graph_.columns; ++column) snapshot_[column] = beliefs[column];
    }
    for (int row = 0; row < graph_.rows; ++row) update_check(row);
    fresh = Ints{};
    ++sweeps_;
  }

  // Bits of the lanes that break a check. It looks no further once `enough(bits)`.
  template <typename Enough>
  int32_t unsatisfied(Enough enough) {
    Ints broken{};
    for (int row = 0; row < graph_.rows; ++row) {
      broken |= syndrome(row);
      if (row % 4 == 0 && enough(nonzero_bits(broken))) break;
    }
    return nonzero_bits(broken);
  }

  INLINE const Ints& decision(int column) {
    if (decided_at_[column] != sweeps_) {
      Floats peak = beliefs[column].of[0];
      Ints best{};
      UNROLLED for (int x = 1; x < Q; ++x) {
        const Floats belief = beliefs[column].of[x];
        best = belief > peak ? Ints{} + x : best;
        peak = at_least(belief, peak);
      }
      decisions_[column] = best;
      decided_at_[column] = sweeps_;
    }
    return decisions_[column];
  }

 private:
  INLINE static void divide_out(Pmf& belief, const Pmf& message, Ints is_fresh) {
    FOR_SYMBOLS(x) belief.of[x] = divide_unless(is_fresh, belief.of[x], message.of[x]);
  }

  INLINE static void absorb(Pmf& message, const Pmf& extrinsic, Pmf& stored, Pmf& belief) {
    rescale(message, 1.0f);
    FOR_SYMBOLS(x) {
      const Floats floored = at_least(message.of[x], splat(kDemapperFloor));
      stored.of[x] = floored;
      belief.of[x] = extrinsic.of[x] * floored + kLeastBelief;
    }
  }

  INLINE void demap(int index) {
    Point& point = points_[index];
    Pmf &shell_belief = beliefs[index], &phase_belief = beliefs[graph_.points + index];
    Pmf from_shell, from_phase, to_shell, to_phase;
    FOR_SYMBOLS(x) {
      from_shell.of[x] = shell_belief.of[x];
      from_phase.of[x] = phase_belief.of[x];
      to_phase.of[x] = Floats{};
    }
    divide_out(from_shell, point.to_shell, fresh);
    divide_out(from_phase, point.to_phase, fresh);
    rescale(from_shell, kBeliefSum);
    rescale(from_phase, kBeliefSum);
    FOR_SYMBOLS(shell) {
      Floats sum{};
      FOR_SYMBOLS(phase) {
        const Floats weight = point.weight[shell].of[phase];
        sum += weight * from_phase.of[phase];
        to_phase.of[phase] += weight * from_shell.of[shell];
      }
      to_shell.of[shell] = sum;
    }
    absorb(to_shell, from_shell, point.to_shell, shell_belief);
    absorb(to_phase, from_phase, point.to_phase, phase_belief);
    // Checks could outvote the demapper's floor, but must not outvote a prior of zero.
    for (int i = 0; i < impossible_count_; ++i) {
      shell_belief.of[impossible_shells_[i]] = splat(kLeastBelief);
    }
  }

  // What the column tells the check about coefficient * symbol, in the row's lanes.
  INLINE void gather(const Pmf* source, int index, Ints is_fresh, Incoming& incoming) const {
    const Edge edge = graph_.edges[index];
    Pmf belief;
    const uint8_t* symbol_of = graph_.quotient[edge.coefficient];
    FOR_SYMBOLS(t) belief.of[t] = source[edge.column].of[Q == 2 || t == 0 ? t : symbol_of[t]];
    if (edge.steps) {
      const Ints order = rotation(edge.steps);
      FOR_SYMBOLS(t) belief.of[t] = reorder(belief.of[t], order);
    }
    divide_out(belief, messages_[index], is_fresh);
    FOR_SYMBOLS(t) incoming.belief.of[t] = belief.of[t];
    incoming.scale = kBeliefSum / total(belief);
  }

  INLINE static void multiply_in(Incoming& incoming, int32_t lanes, Spectrum& running) {
    Pmf belief;
    Spectrum spectrum;
    FOR_SYMBOLS(t) belief.of[t] = incoming.belief.of[t] * incoming.scale;
    transform(belief, spectrum);
    if (lanes != kAllLanes) {
      const Ints present = lanes_of(lanes);
      FOR_PARTS(j) spectrum.bin[j] = present ? spectrum.bin[j] : neutral_part(j);
    }
    FOR_PARTS(j) incoming.spectrum.bin[j] = spectrum.bin[j];
    FOR_PARTS(j) incoming.product_before.bin[j] = running.bin[j];
    multiply(running, spectrum, running);
  }

  INLINE void scatter(Edge edge, Pmf& belief) {
    Pmf& target = beliefs[edge.column];
    const uint8_t* symbol_of = graph_.quotient[edge.coefficient];
    const Ints order = rotation(-edge.steps);
    if (edge.steps) FOR_SYMBOLS(t) belief.of[t] = reorder(belief.of[t], order);
    if (edge.lanes != kAllLanes) {
      const Ints present = reorder(lanes_of(edge.lanes), order);
      FOR_SYMBOLS(t) belief.of[t] = present ? belief.of[t] : target.of[symbol_of[t]];
    }
    FOR_SYMBOLS(t) target.of[Q == 2 || t == 0 ? t : symbol_of[t]] = belief.of[t];
  }

  // Products before and after each edge, because a spectrum can be zero and cannot be divided out.
  INLINE void update_check(int row) {
    const int first = graph_.row_starts[row], end = graph_.row_starts[row + 1];
    const int last_edge = graph_.row_starts[graph_.rows] - 1;
    const Ints is_fresh = fresh;
    const Floats floor = splat(graph_.check_floor);
    const bool prefetches = graph_.columns * sizeof(Pmf) > kCachedBytes;
    const Pmf* source = graph_.flooding ? snapshot_ : beliefs;
    Spectrum running;
    FOR_PARTS(j) running.bin[j] = neutral_part(j);
    // Gathering runs ahead, so that its loads and divisions overlap the transforms.
    for (int next = first; next < end + kGatherLead; ++next) {
      if (next < end) gather(source, next, is_fresh, incoming_[next - first]);
      const int index = next - kGatherLead;
      if (index >= first) multiply_in(incoming_[index - first], graph_.edges[index].lanes, running);
    }
    if (graph_.flooding) {
      for (int index = first; index < end; ++index) {
        gather(beliefs, index, is_fresh, incoming_[index - first]);
      }
    }
    FOR_PARTS(j) running.bin[j] = neutral_part(j);
    for (int index = end - 1; index >= first; --index) {
      if (prefetches) {
        const int ahead = 2 * end - 1 - index < last_edge ? 2 * end - 1 - index : last_edge;
        FOR_SYMBOLS(t) __builtin_prefetch(&source[graph_.edges[ahead].column].of[t]);
      }
      const Incoming& incoming = incoming_[index - first];
      Spectrum others;
      Pmf message, belief;
      multiply(incoming.product_before, running, others);
      multiply(running, incoming.spectrum, running);
      negated_inverse(others, message);
      FOR_SYMBOLS(t) {
        const Floats floored = at_least(message.of[t], floor);
        messages_[index].of[t] = floored;
        belief.of[t] = incoming.belief.of[t] * incoming.scale * floored + kLeastBelief;
      }
      scatter(graph_.edges[index], belief);
    }
  }

  INLINE Ints syndrome(int row) {
    Ints sum{};
    for (int index = graph_.row_starts[row]; index < graph_.row_starts[row + 1]; ++index) {
      const Edge edge = graph_.edges[index];
      Ints symbols = decision(edge.column);
      if (edge.steps) symbols = reorder(symbols, rotation(edge.steps));
      if (edge.lanes != kAllLanes) symbols &= lanes_of(edge.lanes);
      if (kBinaryField) {
        for (int bit = 1; bit < Q; bit *= 2) {
          sum ^= ((symbols & bit) != 0) & int32_t{graph_.product[edge.coefficient][bit]};
        }
      } else {
        sum += symbols * edge.coefficient;
      }
    }
    return sum % Q;
  }

  const Graph graph_;
  Point* points_;
  Pmf *snapshot_, *messages_;  // messages are kept in the row's lanes, by coefficient * symbol
  Incoming* incoming_;
  Ints* decisions_;
  int64_t* decided_at_;
  int64_t sweeps_ = 0;
  int impossible_shells_[Q], impossible_count_ = 0;
};
