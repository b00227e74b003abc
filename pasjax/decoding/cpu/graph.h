// The graph as the kernel sees it. The lanes hold either different frames, or the rows and columns
// of one frame's circulants; "row" and "column" mean one vector of them.
#pragma once
#include <cstddef>

#include "pmf.h"

struct Edge {
  int32_t column, coefficient;
  int32_t steps;  // the row's lane l meets the column's lane (l + steps) % width
  int32_t lanes;  // a bit for each of the row's lanes that has this edge
};

// What takes a row off the fastest path. A circulant of several diagonals can meet one column
// twice, in different lanes. The edge that writes second must then read what the other wrote.
struct RowKind {
  bool has_gaps, meets_twice;
};

struct Graph {
  int rows, columns, largest_degree;
  int width;   // circulants turn within the first `width` lanes; the others carry nothing
  int points;  // point j joins columns j and points + j; 0 without a demapper
  const int32_t* row_starts;
  const Edge* edges;  // by row, then column
  const uint8_t (*quotient)[Q];  // [h][t] = t / h
  const uint8_t (*product)[Q];
  float check_floor;
  bool flooding, circulants;
  const int32_t* symbol_at;  // of circulants: [column][lane] -> symbol or -1
  bool resumes;              // frames go on from a state, and get their extrinsic messages

  // A bit for each lane of the slots with these bits.
  int32_t lanes_in(int32_t slots) const { return circulants && slots ? kAllLanes : slots; }

  // Calls visit(slot, column, lane, symbol) for the first `count` columns of the slots with these
  // bits. The columns are passed through once, however many slots there are.
  template <typename Visit>
  void for_symbols(int32_t slots, int count, Visit visit) const {
    for (int column = 0; column < count; ++column) {
      if (!circulants) for_bits(slots, [&](int slot) { visit(slot, column, slot, column); });
      for (int lane = 0; circulants && lane < kLanes; ++lane) {
        const int32_t symbol = symbol_at[column * kLanes + lane];
        if (symbol >= 0) visit(0, column, lane, symbol);
      }
    }
  }

  RowKind kind(int row) const {
    RowKind found{};
    for (int edge = row_starts[row]; edge < row_starts[row + 1]; ++edge) {
      found.has_gaps |= (((1 << width) - 1) & ~edges[edge].lanes) != 0;
      found.meets_twice |= edge > row_starts[row] && edges[edge].column == edges[edge - 1].column;
    }
    return found;
  }
};

// Deals out a thread's buffer in whole cache lines. With a null buffer it only measures.
struct Arena {
  char* buffer;
  size_t used = 0;

  template <typename Item>
  void take(Item*& array, size_t count) {
    array = buffer ? reinterpret_cast<Item*>(buffer + used) : nullptr;
    used += (count * sizeof(Item) + 63) / 64 * 64;
  }
};
