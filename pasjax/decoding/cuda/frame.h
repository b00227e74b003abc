// What a block has to decode its frame with. layout.py explains the graph's tables.
#pragma once
#include "field.h"

// Records are kept as words. The compiler would give each byte of a bit-field a register.
struct alignas(8) Edge {
  uint32_t column, word;

  DEVICE int logarithm() const { return word & 0xFFFF; }  // of its coefficient
  DEVICE int product() const { return word >> 16; }       // that of its row
};

struct Step {
  uint32_t word;

  DEVICE int edges() const { return word & 0xFFF; }
  DEVICE bool updates() const { return !(word & 0xF000); }  // or else it only multiplies a tail
  DEVICE bool starts_product() const { return word & 0x1000; }
  DEVICE int segments() const { return word >> 16 & 0xFF; }
  DEVICE int joins() const { return word >> 24; }
};

// A run of a step's edges, or in a join of its products, and the product that it gives.
struct Segment {
  uint32_t word;

  DEVICE int first() const { return word & 0xFFFF; }
  DEVICE int count() const { return word >> 16 & 0xFF; }
  DEVICE int product() const { return word >> 24; }
};

struct alignas(8) Complex {
  float real, imaginary;
};

struct Parameters {
  // Of each symbol or, if there are points, of their pairs of symbols; or null, and then samples.
  const float* log_likelihoods;
  const Complex* received;
  const float* variance;
  const Complex* constellation;
  const float* log_prior;
  const int32_t* iteration_limit;
  const uint8_t* products;
  const int32_t* row_starts;
  const Edge* edges;
  const Step* steps;
  const Segment (*segments)[2][MOST_SEGMENTS];  // a step's segments, and its joins

  int32_t* symbols;
  bool* converged;
  int32_t* iterations;
  float* posteriors;  // or null
  char* beliefs;      // null if they are in shared memory
  char* snapshots;    // of the beliefs, only for flooding
  char* messages;     // of the edges, and then of the points to their symbols
  float* peaks;       // each point's largest logarithm of a weight

  int32_t columns, rows, edge_count, step_count, points, stop_early, slots, message_tiles;
};

// A byte for each of a thread's bins.
struct alignas(LANES > 1 ? V : 4) BinBytes : Packed<uint8_t, (kBins + 3) / 4 * 4> {};

constexpr bool kCachesOffsets = CACHED_ROTATIONS == Q - 1;

// The start of shared memory.
struct Tables {
  // Each bin's `offset_in_slot` for each coefficient, or in a large field only its logarithm.
  BinBytes bins[CACHED_ROTATIONS][LANES];
  Group one;
  Complex constellation[CACHED_POINTS + 1];  // never empty
  float log_prior[DEMAPPER ? Q : 1];
  Products products;
};
static_assert(sizeof(Tables) <= TABLE_BYTES && kBinsInSlot * sizeof(Bin) <= SLOT_BYTES);

DEVICE Tables& tables() { return *static_cast<Tables*>(shared_memory()); }

// This block's part of an array with `count` items for each frame.
template <typename Item>
DEVICE Item* of_frame(Item* array, int64_t count) {
  return array + blockIdx.x * count;
}

// Beliefs are read at random, so in global memory a column's bytes lie together.
DEVICE Place in_global_memory(char* beliefs, const Parameters& given, unsigned column, int lane) {
  const uint64_t symbol = uint64_t{blockIdx.x} * unsigned(given.columns) + column;
  return {beliefs + symbol * COLUMN_BYTES, LANES, lane};
}

DEVICE Place belief_place(const Parameters& given, int column, int lane) {
  if (!SHARED_BELIEFS) return in_global_memory(given.beliefs, given, column, lane);
  char* const start = static_cast<char*>(shared_memory()) + TABLE_BYTES;
  const int slot_bytes = (given.slots * SLOT_BYTES + 15) & ~15;
  return {start + slot_bytes, given.columns * LANES, column * LANES + lane};
}

// Messages lie in tiles of as many as a warp has teams.
DEVICE Place message_place(const Parameters& given, unsigned index) {
  constexpr unsigned kInTile = kWarp / LANES;
  const uint64_t tile = uint64_t{blockIdx.x} * unsigned(given.message_tiles) + index / kInTile;
  return {given.messages + tile * (kWarp * MESSAGE_BYTES), kWarp, index % kInTile * LANES + lane()};
}

// A snapshot has room for whole words.
constexpr int kSnapshotBytes = (BELIEF_BYTES + 3) / 4 * 4;

// Flooding reads the beliefs of the last iteration.
DEVICE Belief belief_to_send(const Parameters& given, int column) {
  Belief belief;
  if (SHARED_BELIEFS && !given.snapshots) {
    belief.load(belief_place(given, column, lane()));
  } else {
    char* const source = given.snapshots ? given.snapshots : given.beliefs;
    belief.load<kSnapshotBytes>(in_global_memory(source, given, column, lane()));
  }
  return belief;
}

// Before the first iteration there are no messages.
DEVICE Message last_message(const Parameters& given, int index, bool is_first) {
  Message message{};
  if (!is_first) message.load(message_place(given, index));
  return message;
}

// The first of a column's likeliest symbols. One thread reads the parts of all the lanes.
DEVICE int decision(const Parameters& given, int column) {
  int found = 0;
  NO_UNROLL for (int part = LANES - 1; part >= 0; --part) {
    const Belief belief = Belief::at(belief_place(given, column, part));
    FOR_SYMBOLS(x) found = belief[V - 1 - x] ? found : part * V + V - 1 - x;
  }
  return found;
}
