// What the checks alone say of each column. It is multiplied afresh from their messages, since a
// belief may have underflowed where the evidence is certain.
#pragma once
#include <utility>

#include "frames.h"
#include "views.h"

class Extrinsic {
 public:
  Extrinsic(const Graph& graph, const Views& views) : graph_(graph), views_(views) {}

  void lay_out(Arena& arena) {
    if (!graph_.resumes) return;
    const int edges = graph_.row_starts[graph_.rows];
    arena.take(first_edge_, graph_.columns);
    arena.take(next_edge_, edges);
    if (!arena.buffer) return;
    std::fill_n(first_edge_, graph_.columns, -1);
    for (int edge = edges; edge--;) {
      next_edge_[edge] = std::exchange(first_edge_[graph_.edges[edge].column], edge);
    }
  }

  // Sums the logarithms of a column's messages, in its own order of symbols and lanes.
  // message(edge, t) is an edge's entry for coefficient * symbol = t, in the row's lanes.
  template <typename Message>
  APART void sum_logs(int column, Message message, Pmf& logs) const {
    ROLLED for (Floats& log : logs.of) log = Floats{};
    for (int index = first_edge_[column]; index >= 0;) {
      Pmf product;
      ROLLED for (Floats& factor : product.of) factor = splat(1);
      for (int left = kGroup; left-- && index >= 0; index = next_edge_[index]) {
        const Edge edge = graph_.edges[index];
        const uint8_t* const symbol = graph_.quotient[edge.coefficient];
        const Ints order = views_.turned_back(edge.steps, graph_.width);
        FOR_SYMBOLS(t) {
          const Floats entry = message(index, t);
          product.of[symbol[t]] *= edge.steps ? reorder(entry, order) : entry;
        }
      }
      ROLLED for (int x = 0; x < Q; ++x) logs.of[x] += logarithm(product.of[x]);
    }
  }

  template <typename Message>
  APART void report(int32_t slots, const Frames& frames, Message message) const {
    Pmf logs;
    int summed = -1;
    graph_.for_symbols(slots, graph_.columns, [&](int slot, int column, int lane, int symbol) {
      if (std::exchange(summed, column) != column) sum_logs(column, message, logs);
      float* const extrinsic = frames.extrinsic_of(slot) + symbol * Q;
      FOR_SYMBOLS(x) extrinsic[x] = logs.of[x][lane];
    });
  }

 private:
  // So many messages at their floor of 1e-6 multiply inside float32's range.
  static constexpr int kGroup = 6;

  const Graph& graph_;
  const Views& views_;
  int32_t *first_edge_, *next_edge_;  // a list for each column, which ends with -1
};
