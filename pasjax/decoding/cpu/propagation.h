// One thread's belief propagation: the beliefs, an iteration, and the decisions.
#pragma once
#include "checks.h"
#include "demapper.h"
#include "extrinsic.h"
#include "frames.h"

class Propagation {
 public:
  explicit Propagation(const Graph& graph)
      : graph_(graph),
        demapper_(graph, views_),
        checks_(graph, views_),
        extrinsic_(graph, views_) {}

  // Returns the bytes used. With a null buffer this only measures.
  size_t lay_out(char* buffer) {
    Arena arena{buffer};
    arena.take(beliefs_, graph_.columns);
    arena.take(decisions_, graph_.columns);
    arena.take(decided_at_, graph_.columns);
    views_.lay_out(arena, graph_);
    demapper_.lay_out(arena);
    checks_.lay_out(arena);
    extrinsic_.lay_out(arena);
    if (buffer) std::fill_n(decided_at_, graph_.columns, -1);
    return arena.used;
  }

  // The slots with these bits have new frames.
  void start(int32_t slots, const Frames& frames) {
    fresh_ = not_demapped_ = graph_.lanes_in(slots);
    graph_.points ? start_from_points(slots, frames) : start_from_log_likelihoods(slots, frames);
  }

  template <typename Copy>
  void copy_messages(Copy& copy) {
    checks_.copy_messages(copy);
  }

  template <typename Copy>
  void copy_beliefs(Copy& copy) {
    copy(beliefs_, graph_.columns);
    demapper_.copy_messages(copy);
  }

  // Follows start(). The `resumed` slots have got their messages back. Those of them whose evidence
  // has `changed` hold only that in their beliefs, and the others have got their beliefs back.
  APART void resume(int32_t resumed, int32_t changed) {
    fresh_ &= ~graph_.lanes_in(resumed);
    not_demapped_ &= ~graph_.lanes_in(resumed & ~changed);
    const Ints has_changed = lanes_of(graph_.lanes_in(changed));
    for (int column = 0; changed && column < graph_.columns; ++column) {
      Pmf logs;
      extrinsic_.sum_logs(column, checks_.messages(), logs);
      const Viewed kept = belief(column);
      const Ints to_kept = views_.turned_back(views_.at_rest[column].steps, graph_.width);
      Floats peak = splat(-kHuge);
      ROLLED for (int x = 0; x < Q; ++x) {
        logs.of[x] = reorder(logs.of[x], to_kept) + logarithm(kept.symbol(x) / kBeliefSum);
        peak = at_least(logs.of[x], peak);
      }
      // Scaled before the exponential, whose floor would otherwise halve a belief's range.
      const Floats scale = logarithm(splat(kBeliefSum));
      ROLLED for (int x = 0; x < Q; ++x) {
        kept.symbol(x) = has_changed ? exponential(logs.of[x] - peak + scale) : kept.symbol(x);
      }
    }
  }

  void iterate() {
    demapper_.sweep(beliefs_, not_demapped_);
    checks_.sweep(beliefs_, fresh_);
    fresh_ = not_demapped_ = 0;
    ++sweeps_;
  }

  // Not zero in the lanes that break the row's check.
  INLINE Ints syndrome(int row) {
    Ints sum{}, upper_sum{};
    for (int index = graph_.row_starts[row]; index < graph_.row_starts[row + 1]; ++index) {
      const Edge edge = graph_.edges[index];
      Ints symbols = decision(edge.column);
      if (edge.steps) symbols = reorder(symbols, views_.rotations[edge.steps]);
      if (edge.lanes != kAllLanes) symbols &= lanes_of(edge.lanes);
      if (Q % 2 == 0) {
        for (int bit = 1; bit < Q; bit *= 2) {
          sum ^= ((symbols & bit) != 0) & int32_t{graph_.product[edge.coefficient][bit]};
        }
      } else if (Q == P) {
        sum += symbols * edge.coefficient;
      } else {
        const Ints upper = symbols / P, lower = symbols - upper * P;
        const int times_x = graph_.product[edge.coefficient][P % Q];
        sum += lower * edge.coefficient + upper * times_x;
        upper_sum += lower * (edge.coefficient / P) + upper * (times_x / P);
      }
    }
    return Q % 2 ? sum % P | upper_sum % P : sum;
  }

  void report(int32_t slots, const Frames& frames) {
    graph_.for_symbols(slots, graph_.columns, [&](int slot, int column, int lane, int symbol) {
      frames.symbols_of(slot)[symbol] = decision(column)[lane];
    });
    if (frames.extrinsic) extrinsic_.report(slots, frames, checks_.messages());
    if (!frames.posteriors) return;
    graph_.for_symbols(slots, graph_.columns, [&](int slot, int column, int lane, int symbol) {
      const Viewed viewed = belief(column);
      float* const posterior = frames.posteriors_of(slot) + symbol * Q;
      float sum = 0;
      for (int x = 0; x < Q; ++x) sum += posterior[x] = viewed.symbol(x)[viewed.kept_lane(lane)];
      for (int x = 0; x < Q; ++x) posterior[x] /= sum;
    });
  }

 private:
  // Between iterations.
  INLINE Viewed belief(int column) const {
    return views_(beliefs_[column], views_.at_rest[column]);
  }

  // Where each lane of a column finds its numbers, among `size` for each of a frame's `count`
  // symbols; null where it gets nothing new.
  INLINE Sources sources(int32_t slots, const Frames& frames, int column, int64_t count,
                         int size) const {
    Sources found;
    for (int lane = 0; lane < kLanes; ++lane) {
      const int symbol = graph_.circulants   ? graph_.symbol_at[column * kLanes + lane]
                         : slots >> lane & 1 ? column
                                             : -1;
      const int64_t frame = frames.in_slot[graph_.circulants ? 0 : lane];
      found.of[lane] = symbol < 0 ? nullptr : frames.values + (frame * count + symbol) * size;
    }
    return found;
  }

  void start_from_log_likelihoods(int32_t slots, const Frames& frames) {
    const Ints is_fresh = lanes_of(fresh_);
    for (int column = 0; column < graph_.columns; ++column) {
      Pmf logs;
      transpose<Q>(sources(slots, frames, column, frames.length, Q), logs.of);
      Floats peak = splat(-kHuge);
      FOR_SYMBOLS(x) peak = at_least(logs.of[x] = finite(logs.of[x]), peak);
      const Viewed kept = belief(column);
      const Ints to_kept = views_.turned_back(views_.at_rest[column].steps, graph_.width);
      FOR_SYMBOLS(x) {
        const Floats weight = exponential(logs.of[x] - peak) * kBeliefSum;
        kept.symbol(x) = is_fresh ? reorder(weight, to_kept) : kept.symbol(x);
      }
    }
  }

  void start_from_points(int32_t slots, const Frames& frames) {
    demapper_.set_prior(frames.log_prior);
    if (frames.constellation) {
      graph_.for_symbols(slots, graph_.points, [&](int slot, int column, int lane, int symbol) {
        const int64_t index = frames.in_slot[slot] * frames.samples + symbol;
        Sample& sample = demapper_.samples[column];
        set_lane(sample.real, lane, frames.values[2 * index]);
        set_lane(sample.imaginary, lane, frames.values[2 * index + 1]);
        set_lane(sample.variance, lane, frames.variance[index]);
      });
      demapper_.weigh_samples(frames.constellation, frames.log_prior);
    } else {
      for (int point = 0; point < graph_.points; ++point) {
        demapper_.tables[point] = sources(slots, frames, point, frames.samples, Q * Q);
      }
      demapper_.weigh_tables(fresh_, frames.log_prior);
    }
    const Ints is_fresh = lanes_of(fresh_);
    for (int column = 0; column < graph_.columns; ++column) {
      FOR_SYMBOLS(x) beliefs_[column].of[x] = is_fresh ? splat(kBeliefSum) : beliefs_[column].of[x];
    }
  }

  INLINE const Ints& decision(int column) {
    if (decided_at_[column] != sweeps_) {
      const Viewed viewed = belief(column);
      Floats peak = viewed.symbol(0);
      Ints best{};
      UNROLLED for (int x = 1; x < Q; ++x) {
        const Floats value = viewed.symbol(x);
        best = value > peak ? Ints{} + x : best;
        peak = at_least(value, peak);
      }
      decisions_[column] = reorder(best, viewed.lane_order());
      decided_at_[column] = sweeps_;
    }
    return decisions_[column];
  }

  const Graph& graph_;
  Views views_;
  Demapper demapper_;
  Checks checks_;
  Extrinsic extrinsic_;
  Pmf* beliefs_;
  Ints* decisions_;
  int64_t* decided_at_;
  int64_t sweeps_ = 0;
  // A bit for each lane that has no messages yet from the checks, or from the demapper.
  int32_t fresh_ = 0, not_demapped_ = 0;
};
