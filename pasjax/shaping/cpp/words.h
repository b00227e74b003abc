// Vectors with one block in each lane, and streams of bits stored from the highest bit down.
#pragma once
#include <cstdint>
#include <cstring>
#include <utility>

#if defined(__AVX512F__)
constexpr int kWidth = 16;
#elif defined(__AVX2__)
constexpr int kWidth = 8;
#else
constexpr int kWidth = 4;
#endif
constexpr uint32_t kWindowBits = 30;

typedef uint32_t Words __attribute__((vector_size(4 * kWidth)));
typedef int32_t Flags __attribute__((vector_size(4 * kWidth)));  // what a comparison gives
typedef float Singles __attribute__((vector_size(4 * kWidth)));
typedef double Doubles __attribute__((vector_size(8 * kWidth)));

template <typename T>
inline T least(T first, T second) {
  return first < second ? first : second;
}

inline bool any(Flags flags) {
  uint64_t pairs[kWidth / 2], joined = 0;
  std::memcpy(pairs, &flags, sizeof pairs);
  for (uint64_t pair : pairs) joined |= pair;
  return joined;
}

// Plain loads, which are no slower than the processor's own gather.
inline Words gather(const uint32_t* table, Words places) {
  Words values{};
  for (int lane = 0; lane < kWidth; ++lane) values[lane] = table[places[lane]];
  return values;
}

// Lanes from kFrom on, taken from the two vectors in turn.
template <int kFrom, int... kLane>
inline Words interleave(Words first, Words second, std::integer_sequence<int, kLane...>) {
#if defined(__clang__)
  return __builtin_shufflevector(first, second, (kFrom + kLane / 2 + kLane % 2 * kWidth)...);
#else
  return __builtin_shuffle(first, second, Flags{(kFrom + kLane / 2 + kLane % 2 * kWidth)...});
#endif
}

// Transposes kWidth vectors.
inline void transpose(Words* square) {
  constexpr auto kLanes = std::make_integer_sequence<int, kWidth>();
  for (int round = 1; round < kWidth; round *= 2) {
    Words mixed[kWidth];
    for (int i = 0; i < kWidth / 2; ++i) {
      mixed[2 * i] = interleave<0>(square[i], square[i + kWidth / 2], kLanes);
      mixed[2 * i + 1] = interleave<kWidth / 2>(square[i], square[i + kWidth / 2], kLanes);
    }
    for (int i = 0; i < kWidth; ++i) square[i] = mixed[i];
  }
}

// Stores positions `done` onward, one a vector, in each lane's row as far as that row goes.
__attribute__((noinline)) inline void store_tile(Words* tile, int32_t* const* rows,
                                                 const int32_t* lengths, int done) {
  transpose(tile);
  for (int lane = 0; lane < kWidth; ++lane) {
    const int left = lengths[lane] - done;
    if (left >= kWidth) {
      std::memcpy(rows[lane] + done, tile + lane, sizeof *tile);
    } else {
      for (int i = 0; i < left; ++i) rows[lane][done + i] = tile[lane][i];
    }
  }
}

// The messages of one block a lane: a lane's words start at words[first].
struct Messages {
  const uint32_t* words;
  Words first;
  Flags is_full;

  Words word(Words index) const { return gather(words, first + index); }
};

// A point's offset in the current interval, and the message bits that are still to come.
class Window {
 public:
  explicit Window(const Messages& messages)
      : offset(messages.word(Words{}) >> (32 - kWindowBits)), messages_(messages) {}

  // Takes in at most 31 bits.
  void magnify(Words count) {
    if (any(count > in_reserve_)) {
      const Words index = place_ >> 5, used = place_ & 31;
      reserve_ = messages_.word(index) << used | messages_.word(index + 1) >> 1 >> (31 - used);
      in_reserve_ = Words{} + 32;
    }
    offset = offset << count | reserve_ >> 1 >> (31 - count);
    reserve_ <<= count;
    in_reserve_ -= count;
    place_ += count;
  }

  Words offset;

 private:
  const Messages messages_;
  Words reserve_{}, in_reserve_{}, place_ = Words{} + kWindowBits;
};

// One step of a block's way down: where the part entered starts, and the bits taken in.
struct Step {
  uint32_t start, count;
};

// Climbs from `offset` in the last interval to the message, whose words start as zeros.
__attribute__((noinline)) inline void write_message(const Step* path, int steps, uint32_t offset, uint32_t* words) {
  uint32_t place = kWindowBits;
  for (int step = 0; step < steps; ++step) place += path[step].count;
  const auto write = [&](uint32_t count) {
    place -= count;
    const uint64_t bits = uint64_t{offset} << 1 << (63 - count) >> (place & 31);
    words[place >> 5] |= bits >> 32;
    words[(place >> 5) + 1] |= static_cast<uint32_t>(bits);
  };
  for (int step = steps - 1; step >= 0; --step) {
    write(path[step].count);
    offset = (offset >> path[step].count) + path[step].start;
  }
  write(kWindowBits);
}
