// The check nodes: a sweep that updates the rows one after another.
#pragma once
#include <algorithm>

#include "spectrum.h"
#include "views.h"

class Checks {
 public:
  Checks(const Graph& graph, const Views& views) : graph_(graph), views_(views) {}

  void lay_out(Arena& arena) {
    arena.take(incoming_, graph_.largest_degree + 1);
    arena.take(after_, 1);
    arena.take(may_skip_, graph_.rows);
    arena.take(messages_, graph_.row_starts[graph_.rows]);
    arena.take(snapshot_, graph_.flooding ? graph_.columns : 0);
  }

  // `fresh` has a bit for each lane that is before its first iteration.
  void sweep(Pmf* beliefs, int32_t fresh) {
    if (graph_.flooding) std::copy_n(beliefs, graph_.columns, snapshot_);
    graph_.circulants ? sweep<true>(beliefs, fresh) : sweep<false>(beliefs, fresh);
  }

  template <typename Copy>
  void copy_messages(Copy& copy) {
    copy(messages_, graph_.row_starts[graph_.rows]);
    if (graph_.circulants) copy(may_skip_, graph_.rows);
  }

  auto messages() const {
    return [messages = messages_](int edge, int t) FUSED { return messages[edge][t]; };
  }

 private:
  // In edges: about the time that memory takes to answer.
  static constexpr int kPrefetchLead = kRuns > 1 ? 1 : 8;
  // Real bins leave the registers to multiply them while the transforms have them at hand.
  static constexpr bool kFusesProducts = P == 2;

  // A row of many edges, such as an outer check, says nothing until a frame is nearly decoded.
  static constexpr int kLongRow = 64, kLongRowStep = 16;

  struct Incoming {
    Pmf belief;    // without this check's message; in the row's lanes, by coefficient * symbol
    Floats scale;  // one over its sum
    Spectrum spectrum;
    Spectrum others;  // the product over the other edges or, if fused, over those before this one
  };

  // The hot loops take a copy, which stays in registers because no store can reach it.
  struct Row {
    const Edge* edges;
    Stored* messages;
    Incoming* incoming;
    Spectrum* after;  // if fused, the product over the edges that are written
    const Views reader;
    int degree;
    int last;  // the graph's last edge, counted from the row's first

    INLINE Row part(int from, int count) const {
      return {edges + from, messages + from, incoming + from, after, reader, count, last - from};
    }
  };

  template <bool kRotates>
  void sweep(Pmf* beliefs, int32_t fresh) {
    const int32_t* starts = graph_.row_starts;
    Pmf* const source = graph_.flooding ? snapshot_ : beliefs;
    for (int index = 0; index < graph_.rows; ++index) {
      const int first = starts[index], degree = starts[index + 1] - first;
      const int last = starts[graph_.rows] - 1 - first;
      const Edge* const edges = graph_.edges + first;
      const Row row{edges, messages_ + first, incoming_, after_, views_, degree, last};
      const RowKind kind = kRotates ? views_.kinds[index] : RowKind{};
      for (int k = 0; fresh && k < degree; ++k) row.messages[k].forget(fresh);
      if (kFusesProducts) {
        FOR_BINS(j) incoming_->others.bin[j] = Bin::of(kInverseScale);
        FOR_BINS(j) after_->bin[j] = Bin::of(1);
      }
      const View* const views = views_.at_start + first;
      // Where lanes are frames, skipping would let one frame change another's rounding.
      if (kRotates && fresh) {
        may_skip_[index] = degree >= kLongRow && !graph_.flooding && !kind.meets_twice;
      }
      if (!kRotates || !may_skip_[index]) {
        read_inputs<kRotates>(row, source, views);
      } else if ((may_skip_[index] = is_silent(row, beliefs, views, graph_.check_floor))) {
        pass_on(row, beliefs, views);
        continue;
      }
      // A lane without the edge sends a certain 0, and gets a uniform message.
      if (kind.has_gaps) fill_gaps(row, &Incoming::spectrum, Bin::of(1));
      if (kind.has_gaps || !kFusesProducts) multiply_others(row.incoming, degree);
      if (kind.has_gaps) fill_gaps(row, &Incoming::others, Bin::of(0));
      if (kind.meets_twice) {
        write_in_parts(row, beliefs, views_.latest + first);
        continue;
      }
      if (graph_.flooding) regather<kRotates>(row, beliefs, views_.latest + first);
      write_outputs(row, beliefs, graph_.check_floor);
    }
  }

  // Reads edges until it is sure that every message would be within `floor` of uniform. No edge
  // gets more of a bin than the product over those read, without the smallest.
  APART static bool is_silent(const Row& row, Pmf* beliefs, const View* views, float floor) {
    Floats smallest[kBins], product[kBins];  // of squared magnitudes
    FOR_BINS(j) smallest[j] = product[j] = splat(1);
    for (int from = 0; from < row.degree; from += kLongRowStep) {
      const Row part = row.part(from, std::min(kLongRowStep, row.degree - from));
      read_inputs<true>(part, beliefs, views + from);
      fill_gaps(part, &Incoming::spectrum, Bin::of(1));
      for (int k = 0; k < part.degree; ++k) {
        FOR_BINS(j) {
          const Floats power = part.incoming[k].spectrum.bin[j].power();
          product[j] *= at_least(power, smallest[j]);
          smallest[j] = at_most(power, smallest[j]);
        }
      }
      Ints heard{};
      FOR_BINS(j) heard |= product[j] > floor * floor;
      if (!nonzero_bits(heard)) return true;
    }
    return false;
  }

  // Leaves the beliefs as they are, but in the row's order of symbols and lanes.
  APART static void pass_on(const Row& row, Pmf* beliefs, const View* views) {
    for (int k = 0; k < row.degree; ++k) {
      Pmf &belief = beliefs[row.edges[k].column], turned;
      const Viewed column = row.reader(belief, views[k]);
      prefetch(beliefs[row.edges[std::min(k + kPrefetchLead, row.last)].column]);
      FOR_SYMBOLS(t) turned.of[t] = column.read<true>(t);
      FOR_SYMBOLS(t) belief.of[t] = turned.of[t];
    }
  }

  // No part meets a column twice.
  APART void write_in_parts(const Row& row, Pmf* beliefs, const View* views) {
    for (int end = row.degree, from; end; end = from) {
      for (from = end - 1; from && row.edges[from - 1].column != row.edges[from].column;) --from;
      const int stale = graph_.flooding ? from : end - (end < row.degree);
      regather<true>(row.part(stale, end - stale), beliefs, views + stale);
      write_outputs(row.part(from, end - from), beliefs, graph_.check_floor);
    }
  }

  template <bool kRotates>
  INLINE static void gather(const Row& row, int k, int run, Pmf* columns, const View* views) {
    const Viewed column = row.reader(columns[row.edges[k].column], views[k]);
    Floats* const belief = row.incoming[k].belief.of + run * kRun;
    FOR_RUN(i) belief[i] = column.read<kRotates>(run * kRun + i) / row.messages[k].at(run, i);
  }

  // A field of one run is gathered an edge ahead, so that its divisions overlap the transforms.
  template <bool kRotates>
  APART static void read_inputs(const Row& given, Pmf* columns, const View* views) {
    constexpr int kAhead = kRuns == 1;
    const Row row = given;
    auto fetch = [&](int k, int run) FUSED {
      gather<kRotates>(row, k, run, columns, views);
      const int ahead = std::min(k + kPrefetchLead, row.last);
      prefetch<kRuns>(columns[row.edges[ahead].column], run);
      if (kLongFrames) prefetch<kRuns>(row.messages[ahead], run);
    };
    for (int k = -kAhead; k < row.degree; ++k) {
      if (kAhead && k + 1 < row.degree) fetch(k + 1, 0);
      if (k < 0) continue;
      Incoming* const edge = row.incoming + k;
      auto read = [&](int run) FUSED {
        if (!kAhead) fetch(k, run);
        return edge->belief.of + run * kRun;
      };
      edge->scale = transform(read, [&](int j, const Bin& bin) FUSED {
        edge->spectrum.bin[j] = bin;
        if (kFusesProducts) edge[1].others.bin[j] = edge->others.bin[j] * bin;
      });
    }
  }

  // Flooding reads the beliefs of the last iteration, but multiplies into the latest ones.
  template <bool kRotates>
  APART static void regather(const Row& row, Pmf* columns, const View* views) {
    for (int k = 0; k < row.degree; ++k) {
      for (int run = 0; run < kRuns; ++run) gather<kRotates>(row, k, run, columns, views);
      row.incoming[k].scale = 1.0f / total(row.incoming[k].belief);
    }
  }

  APART static void fill_gaps(const Row& row, Spectrum Incoming::*part, const Bin& filling) {
    for (int k = 0; k < row.degree; ++k) {
      if (row.edges[k].lanes == kAllLanes) continue;
      const Ints present = lanes_of(row.edges[k].lanes);
      for (Bin& bin : (row.incoming[k].*part).bin) bin.replace_unless(present, filling);
    }
  }

  // Products before and after each edge, because a spectrum can be zero and cannot be divided out.
  APART static void multiply_others(Incoming* first, int degree) {
    if (degree < 2) {
      FOR_BINS(j) first->others.bin[j] = Bin::of(kInverseScale);
      return;
    }
    constexpr int kGroups = (Q - 2) / 12 + 1, kGroup = (kBins + kGroups - 1) / kGroups;
    Incoming* const last = first + degree - 1;
    for (int start = 0; start < kBins; start += kGroup) {
      // The last group may repeat a few bins.
      const int low = std::min(start, kBins - kGroup);
#define FOR_GROUP_BINS(j) ALWAYS_UNROLLED for (int j = 0; j < kGroup; ++j)
      Bin running[kGroup];
      FOR_GROUP_BINS(j) running[j] = first->spectrum.bin[low + j] * kInverseScale;
      for (Incoming* edge = first + 1; edge < last; ++edge) {
        FOR_GROUP_BINS(j) {
          edge->others.bin[low + j] = running[j];
          running[j] = running[j] * edge->spectrum.bin[low + j];
        }
      }
      FOR_GROUP_BINS(j) {
        last->others.bin[low + j] = running[j];
        running[j] = last->spectrum.bin[low + j];
      }
      if (kFusesProducts) continue;
      for (Incoming* edge = last - 1; edge > first; --edge) {
        FOR_GROUP_BINS(j) {
          edge->others.bin[low + j] = edge->others.bin[low + j] * running[j];
          running[j] = running[j] * edge->spectrum.bin[low + j];
        }
      }
      FOR_GROUP_BINS(j) first->others.bin[low + j] = running[j] * kInverseScale;
    }
  }

  APART static void write_outputs(const Row& given, Pmf* columns, float floor) {
    const Row row = given;
    for (int k = row.degree - 1; k >= 0; --k) {
      const Incoming& edge = row.incoming[k];
      Pmf& belief = columns[row.edges[k].column];
      auto others = [&](int j) FUSED {
        if (!kFusesProducts) return edge.others.bin[j];
        const Bin after = row.after->bin[j], product = after * edge.others.bin[j];
        row.after->bin[j] = after * edge.spectrum.bin[j];
        return product;
      };
      negated_inverse(others, [&](int run, Floats* message) FUSED {
        FOR_RUN(i) message[i] = floored(message[i], splat(floor));
        row.messages[k].write(run, message);
        const Floats scale = edge.scale * kBeliefSum, least = pinned(splat(kLeastBelief));
        const Floats* const rest = edge.belief.of + run * kRun;
        FOR_RUN(i) belief.of[run * kRun + i] = rest[i] * scale * message[i] + least;
      });
    }
  }

  const Graph& graph_;
  const Views& views_;
  Incoming* incoming_;
  Spectrum* after_;
  Stored* messages_;  // in the row's lanes, by coefficient * symbol
  Pmf* snapshot_;
  bool* may_skip_;  // by row: it is long, and its messages are still those of a new frame
};
