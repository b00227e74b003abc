// A belief is left as its last writer saw it: by that edge's coefficient * symbol, and in that
// row's lanes. Only reading then has to permute, and a view says how.
#pragma once
#include <algorithm>

#include "graph.h"

struct View {
  uint16_t factor;  // the reader's symbol t is kept at t / factor
  uint16_t steps;   // and its lane l in lane (l + steps) % width
};

// A column through a view.
class Viewed {
 public:
  INLINE Viewed(Pmf& belief, const uint16_t* offsets, const Ints& order)
      : belief_(belief), offsets_(offsets), order_(order) {}

  // The lanes are as they are kept.
  INLINE Floats& symbol(int t) const {
    if (__builtin_constant_p(t) && t == 0) return belief_.of[0];
    return *reinterpret_cast<Floats*>(reinterpret_cast<char*>(&belief_) + offsets_[t]);
  }

  INLINE int kept_lane(int lane) const { return order_[lane]; }
  INLINE Ints lane_order() const { return order_; }

  template <bool kRotates>
  INLINE Floats read(int t) const {
    return kRotates ? reorder(symbol(t), lane_order()) : symbol(t);
  }

 private:
  Pmf& belief_;
  const uint16_t* offsets_;
  const Ints order_;
};

struct Views {
  uint16_t (*offsets)[Q];  // [factor][t]: t / factor, in bytes
  Ints* rotations;         // [steps][l]: (l + steps) % width
  View* at_rest;           // by column: the symbols and lanes as they are, between iterations
  View* latest;            // by edge: its column at that edge's turn
  View* at_start;          // by edge: its column before its row or, in flooding, the first row
  RowKind* kinds;

  INLINE Viewed operator()(Pmf& belief, View view) const {
    return {belief, offsets[view.factor], rotations[view.steps]};
  }

  // The order that undoes rotations[steps].
  INLINE Ints turned_back(int steps, int width) const {
    return rotations[steps ? width - steps : 0];
  }

  void lay_out(Arena& arena, const Graph& graph) {
    const int edges = graph.row_starts[graph.rows];
    View *last_writer, *writer;
    arena.take(offsets, Q);
    arena.take(rotations, graph.width);
    arena.take(at_rest, graph.columns);
    arena.take(latest, edges);
    arena.take(at_start, edges);
    arena.take(last_writer, graph.columns);
    arena.take(writer, graph.columns);
    arena.take(kinds, graph.rows);
    if (!arena.buffer) return;
    for (int row = 0; row < graph.rows; ++row) kinds[row] = graph.kind(row);
    for (int factor = 0; factor < Q; ++factor) {
      for (int t = 0; t < Q; ++t) offsets[factor][t] = graph.quotient[factor][t] * sizeof(Floats);
    }
    for (int steps = 0; steps < graph.width; ++steps) {
      const Ints lanes = lane_numbers();
      rotations[steps] = lanes < graph.width ? (lanes + steps) % graph.width : lanes;
    }

    constexpr View kPlain{1, 0};
    auto own = [&](int edge) {
      return View{uint16_t(graph.edges[edge].coefficient), uint16_t(graph.edges[edge].steps)};
    };
    auto relative = [&](View reader, View kept) {
      const int steps = reader.steps - kept.steps;
      return View{graph.quotient[kept.factor][reader.factor],
                  uint16_t(steps < 0 ? steps + graph.width : steps)};
    };
    std::fill_n(last_writer, graph.columns, kPlain);
    // A row writes its last edge first.
    auto for_writers = [&](int first_row, int rows, auto visit) {
      for (const int32_t* start = graph.row_starts + first_row; rows--; ++start) {
        for (int edge = start[1]; edge-- > start[0];) visit(edge, graph.edges[edge].column);
      }
    };
    for_writers(0, graph.rows, [&](int edge, int column) { last_writer[column] = own(edge); });
    for (int column = 0; column < graph.columns; ++column) {
      at_rest[column] = relative(kPlain, last_writer[column]);
      // The demapper writes its columns plainly, before any check.
      writer[column] = column < 2 * graph.points ? kPlain : last_writer[column];
    }
    // A stage's edges all read their columns before any of them writes.
    const int rows_a_stage = graph.flooding ? graph.rows : 1;
    for (int row = 0; row < graph.rows; row += rows_a_stage) {
      const int first = graph.row_starts[row], end = graph.row_starts[row + rows_a_stage];
      for (int edge = first; edge < end; ++edge) {
        at_start[edge] = relative(own(edge), writer[graph.edges[edge].column]);
      }
      for_writers(row, rows_a_stage, [&](int edge, int column) {
        latest[edge] = relative(own(edge), writer[column]);
        writer[column] = own(edge);
      });
    }
  }
};
