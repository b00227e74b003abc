// Belief propagation for a binary code without a demapper, with one number for each belief and
// message. It is the same sum-product: a message is the only bin of its spectrum, P(0) - P(1).
//
// A belief is the odds P(1) / P(0) as the bits of a float, less those of 1. As a signed integer
// that has a ninth bit of exponent, which a column with many certain checks needs.
#pragma once
#include <algorithm>

#include "extrinsic.h"
#include "frames.h"
#include "views.h"

class BitPropagation {
 public:
  explicit BitPropagation(const Graph& graph) : graph_(graph), extrinsic_(graph, views_) {}

  // Returns the bytes used. With a null buffer this only measures.
  size_t lay_out(char* buffer) {
    Arena arena{buffer};
    const int edges = graph_.row_starts[graph_.rows];
    arena.take(beliefs_, graph_.columns);
    arena.take(snapshot_, graph_.flooding ? graph_.columns : 0);
    arena.take(messages_, edges);
    arena.take(offsets_, edges + 1);
    arena.take(incoming_, graph_.largest_degree);
    arena.take(places_, graph_.columns * kLanes);
    views_.lay_out(arena, graph_);
    extrinsic_.lay_out(arena);
    if (!buffer) return arena.used;
    std::fill_n(beliefs_, graph_.columns, Ints{});
    offsets_[edges] = {};
    for (int edge = 0; edge < edges; ++edge) {
      offsets_[edge] = {uint32_t(graph_.edges[edge].column * sizeof(Ints)),
                        uint32_t(views_.at_start[edge].steps * sizeof(Ints))};
    }
    graph_.for_symbols(1, graph_.columns, [&](int, int column, int lane, int symbol) {
      places_[symbol] = column * kLanes + views_.rotations[views_.at_rest[column].steps][lane];
    });
    return arena.used;
  }

  // The slots with these bits have new frames.
  void start(int32_t slots, const Frames& frames) {
    for_bits(slots, [&](int slot) {
      const float* const pairs = frames.log_likelihoods(slot);
      int32_t* const beliefs = reinterpret_cast<int32_t*>(beliefs_) + slot;
      const int32_t* const places = places_;
      const int whole = frames.length / kLanes * kLanes, rest = frames.length - whole;
      for (int first = 0; first < whole; first += kLanes) {
        const Ints odds = from_logs(pairs + 2 * first);
        ALWAYS_UNROLLED for (int i = 0; i < kLanes; ++i) beliefs[places[first + i]] = odds[i];
      }
      float padded[2 * kLanes] = {};
      std::copy_n(pairs + 2 * whole, 2 * rest, padded);
      const Ints odds = from_logs(padded);
      for (int i = 0; i < rest; ++i) beliefs[places[whole + i]] = odds[i];
    });
    Floats *message = messages_, *const end = message + graph_.row_starts[graph_.rows];
    if (graph_.circulants) return std::fill(message, end, Floats{});
    for (const Ints is_fresh = lanes_of(slots); message < end; ++message) {
      *message = is_fresh ? Floats{} : *message;
    }
  }

  template <typename Copy>
  void copy_messages(Copy& copy) {
    copy(messages_, graph_.row_starts[graph_.rows]);
  }

  template <typename Copy>
  void copy_beliefs(Copy& copy) {
    copy(beliefs_, graph_.columns);
  }

  // As Propagation::resume.
  void resume(int32_t, int32_t changed) {
    const Ints has_changed = lanes_of(graph_.lanes_in(changed));
    for (int column = 0; changed && column < graph_.columns; ++column) {
      Pmf logs;
      extrinsic_.sum_logs(column, Entries{messages_}, logs);
      const Ints to_kept = views_.turned_back(views_.at_rest[column].steps, graph_.width);
      const Floats evidence = logarithm((Floats)((Words)beliefs_[column] + kOne));
      const Ints belief = from_log_odds(evidence + reorder(logs.of[1] - logs.of[0], to_kept));
      beliefs_[column] = has_changed ? belief : beliefs_[column];
    }
  }

  void iterate() {
    if (graph_.flooding) std::copy_n(beliefs_, graph_.columns, snapshot_);
    graph_.circulants ? sweep<true>() : sweep<false>();
  }

  // Not zero in the lanes that break the row's check.
  INLINE Ints syndrome(int row) const {
    Ints sum{};
    for (int index = graph_.row_starts[row]; index < graph_.row_starts[row + 1]; ++index) {
      const Edge edge = graph_.edges[index];
      Ints ones = beliefs_[edge.column] > 0;
      if (graph_.circulants) {
        const int steps = edge.steps + views_.at_rest[edge.column].steps;
        ones = reorder(ones, views_.rotations[steps < graph_.width ? steps : steps - graph_.width]);
        if (edge.lanes != kAllLanes) ones &= lanes_of(edge.lanes);
      }
      sum ^= ones;
    }
    return sum;
  }

  void report(int32_t slots, const Frames& frames) const {
    if (frames.extrinsic) extrinsic_.report(slots, frames, Entries{messages_});
    for_bits(slots, [&](int slot) {
      const int32_t* const beliefs = reinterpret_cast<const int32_t*>(beliefs_) + slot;
      int32_t* const symbols = frames.symbols_of(slot);
      const int32_t* const places = places_;
      const int length = frames.length;
      for (int symbol = 0; symbol < length; ++symbol) symbols[symbol] = beliefs[places[symbol]];
      for (int symbol = 0; symbol < length; ++symbol) symbols[symbol] = symbols[symbol] > 0;
      for (int symbol = 0; frames.posteriors && symbol < frames.length; ++symbol) {
        const float odds = ((Floats)(within(Ints{} + beliefs[places_[symbol]], 120) + kOne))[0];
        float* const posterior = frames.posteriors_of(slot) + 2 * symbol;
        posterior[0] = 1 / (1 + odds);
        posterior[1] = odds / (1 + odds);
      }
    });
  }

 private:
  static constexpr int32_t kOne = 0x3F800000;
  // In octaves. A message has 20 at most, so odds beyond kSure stay certain without it, and an
  // update moves a belief by 40, which must not overflow from kMost.
  static constexpr int kSure = 60, kMost = 210;

  struct Belief {
    Floats one;   // without this check's message m, the odds are one / (1 - m)
    Ints excess;  // the belief less the bits of the odds that stand for it
  };

  // In bytes, of an edge's column and of the rotation that it reads with.
  struct Offsets {
    uint32_t column, rotation;
  };

  template <typename Vector>
  INLINE static Vector& at(Vector* array, uint32_t bytes) {
    return *reinterpret_cast<Vector*>(reinterpret_cast<uintptr_t>(array) + bytes);
  }

  struct Incoming {
    Floats one, bin, before;
    Ints excess;
  };

  // Twice a message's P(0) and P(1).
  struct Entries {
    const Floats* messages;
    INLINE Floats operator()(int edge, int t) const {
      return t ? 1.0f - messages[edge] : 1.0f + messages[edge];
    }
  };

  // A copy that stays in registers.
  struct Sweep {
    Ints *source, *beliefs, *rotations;
    Incoming* incoming;
  };

  INLINE static Ints within(Ints belief, int octaves) {
    return at_most(at_least(belief, Ints{} - (octaves << 23)), Ints{} + (octaves << 23));
  }

  INLINE static Ints from_logs(const float* pairs) {
    const Floats ratio = finite(alternate<1>(pairs)) - finite(alternate<0>(pairs));
    return (Ints)exponential(at_most(ratio, splat(kLargestExponent))) - kOne;
  }

  // Over a belief's whole range, which is wider than a float's.
  INLINE static Ints from_log_odds(Floats logs) {
    logs = at_most(at_least(logs, splat(-kMost * kOctave)), splat(kMost * kOctave));
    const Ints octaves = convert<Ints>(logs / kOctave);
    const Floats rest = logs - convert<Floats>(octaves) * kOctave;
    return (Ints)((Words)exponential(rest) - kOne + ((Words)octaves << 23));
  }

  INLINE static Belief without(Ints belief, Floats message) {
    const Floats odds = (Floats)(within(belief, kSure) + kOne);
    return {odds + odds * message, (Ints)((Words)belief - (Words)odds)};
  }

  template <bool kRotates>
  APART void sweep() {
    Ints* const source = graph_.flooding ? snapshot_ : beliefs_;
    const Sweep sweep{source, beliefs_, views_.rotations, incoming_};
    const Floats most = splat(1 - 2 * graph_.check_floor);
    for (int row = 0, rows = graph_.rows; row < rows; ++row) {
      const RowKind kind = views_.kinds[row];
      const int first = graph_.row_starts[row], end = graph_.row_starts[row + 1];
      if (graph_.flooding | kind.has_gaps | kind.meets_twice) {
        update<kRotates, false>(sweep, first, end, most, kind.has_gaps);
      } else {
        update<kRotates, true>(sweep, first, end, most, false);
      }
    }
  }

  // Unless the row is plain, a column may have changed between reading and writing.
  template <bool kRotates, bool kPlain>
  INLINE void update(const Sweep& sweep, int first, int end, Floats product, bool has_gaps) {
    const Offsets* const offsets = offsets_;
    Floats* const messages = messages_;
    Incoming* incoming = sweep.incoming;
    auto read = [&](int64_t edge) {
      const Ints belief = at(sweep.source, offsets[edge].column);
      return kRotates ? reorder(belief, at(sweep.rotations, offsets[edge].rotation)) : belief;
    };
    Ints next = read(first);  // an edge ahead, since a rotation takes long
    for (int64_t edge = first; edge < end; ++edge, ++incoming) {
      const Floats message = pinned(messages[edge]), zero = 1.0f - message;
      const Belief rest = without(next, message);
      next = read(edge + 1);
      Floats bin = (zero - rest.one) / (zero + rest.one), before = product;
      if (has_gaps) {  // a lane without the edge sends a certain 0, and gets a uniform message
        const Ints present = lanes_of(graph_.edges[edge].lanes);
        bin = present ? bin : splat(1);
        before = present ? before : Floats{};
      }
      if (kPlain) incoming->one = rest.one, incoming->excess = rest.excess;
      incoming->bin = bin, incoming->before = before;
      product *= bin;
    }
    product = splat(1);
    for (int64_t edge = end - 1; edge >= first; --edge) {
      --incoming;
      Ints& belief = at(sweep.beliefs, offsets[edge].column);
      Belief rest{incoming->one, incoming->excess};
      if (!kPlain) {
        rest = without(reorder(belief, sweep.rotations[views_.latest[edge].steps]), messages[edge]);
      }
      const Floats zero = 1.0f - messages[edge], message = pinned(incoming->before * product);
      product *= incoming->bin;
      const Floats odds = (rest.one - rest.one * message) / (zero + zero * message);
      messages[edge] = message;
      belief = within((Ints)((Words)odds + (Words)rest.excess), kMost);
    }
  }

  const Graph& graph_;
  Views views_;
  Extrinsic extrinsic_;
  Ints *beliefs_, *snapshot_;
  Floats* messages_;  // in the row's lanes
  Offsets* offsets_;
  Incoming* incoming_;
  int32_t* places_;  // by symbol: where its belief rests among all the numbers, in slot 0
};
