// Each matcher's arithmetic, as in its Python file. An object gives the symbols of one block a
// lane, a position at a time; `invert` turns one block's symbols back into words.
#pragma once
#include <algorithm>

#include "words.h"

constexpr int kMaxAlphabet = 256;

struct Tables {
  uint32_t alphabet, steps, words;  // the last two for one block
  const uint32_t *per_symbol, *roots, *counts;
  uint32_t root_count;
};

class ConstantComposition {
 public:
  ConstantComposition(const Tables& tables, const Messages& messages)
      : window_(messages), alphabet_(tables.alphabet), left_(tables.steps) {
    for (uint32_t s = 0; s < alphabet_; ++s) cumulative_[s] = Words{} + tables.per_symbol[s];
  }

  Words next() {
    // Dividing and rounding up. The half keeps a quotient clear of the whole numbers.
    const Doubles below = __builtin_convertvector((Flags)width_, Doubles) - 0.5 / kUnit;
    const Doubles quotient = below * (1.0 / left_--);
    const Flags whole = __builtin_convertvector(quotient, Flags);
    const Doubles rest = quotient - __builtin_convertvector(whole, Doubles);
    const Words fraction = (Words) __builtin_convertvector(rest * double{kUnit}, Flags) + 1;
    Words symbol{}, start{}, stop = ~Words{};
    for (uint32_t s = 0; s < alphabet_; ++s) {
      const Words end = (Words)whole * cumulative_[s] + fraction * cumulative_[s] / kUnit;
      const Flags passed = end <= window_.offset;
      symbol = passed ? symbol + 1 : symbol;
      start = passed ? end : start;
      stop = passed ? stop : least(stop, end);
      cumulative_[s] = passed ? cumulative_[s] : cumulative_[s] - 1;
    }
    const Words width = least(stop - start, width_);
    // The top bit is a float's exponent, once the bit under it cannot round up into it.
    const Singles top = __builtin_convertvector((Flags)(width & ~(width >> 1)), Singles);
    const Words count = kWindowBits + 127 - ((Words)top >> 23);
    width_ = width << count;
    window_.offset -= start;
    window_.magnify(count);
    return symbol;
  }

  static void invert(const Tables& tables, const int32_t* symbols, bool, Step* path,
                     uint32_t* words) {
    uint32_t cumulative[1 + kMaxAlphabet] = {}, width = 1u << kWindowBits;
    std::copy_n(tables.per_symbol, tables.alphabet, cumulative + 1);
    for (uint32_t step = 0, left = tables.steps; left; ++step, --left) {
      uint32_t symbol = symbols[step];
      const uint32_t point = least(cumulative[symbol], left - 1);
      while (cumulative[symbol] > point) --symbol;
      while (cumulative[symbol + 1] <= point) ++symbol;
      const uint64_t unit = (uint64_t{width} * kUnit + left - 1) / left;
      const uint32_t start = unit * cumulative[symbol] / kUnit;
      width = least<uint32_t>(unit * cumulative[symbol + 1] / kUnit - start, width);
      path[step] = {start, __builtin_clz(width) - (31 - kWindowBits)};
      width <<= path[step].count;
      for (uint32_t s = 1; s <= tables.alphabet; ++s) cumulative[s] -= s > symbol;
    }
    write_message(path, tables.steps, width - 1, words);
  }

 private:
  static constexpr uint32_t kUnit = 1 << 14;

  Window window_;
  const uint32_t alphabet_;
  uint32_t left_;
  Words width_ = Words{} + (1u << kWindowBits), cumulative_[kMaxAlphabet];
};

class Sphere {
 public:
  Sphere(const Tables& tables, const Messages& messages) : tables_(tables), window_(messages) {
    const Words keys = window_.offset + ((Words)messages.is_full & kFullBlock);
    Words shift{};
#pragma GCC unroll 1
    for (int lane = 0; lane < kWidth; ++lane) {
      const Root root = find_root(tables, 0, keys[lane]);
      window_.offset[lane] -= root.step.start;
      place_[lane] = root.place;
      shift[lane] = root.step.count;
    }
    count_ = gather(tables.counts, place_);
    window_.magnify(shift);
    stride_ = *std::min_element(tables.per_symbol, tables.per_symbol + tables.alphabet);
  }

  Words next() {
    prefetch();
    Words symbol{}, place{}, count{}, offset = window_.offset;
    Flags passed = ~Flags{};
    for (uint32_t s = 0; s < tables_.alphabet && any(passed); ++s) {
      const Words child_place = place_ - least(place_, Words{} + tables_.per_symbol[s]);
      const Words child = gather(tables_.counts, child_place);
      const Words part = part_of(count_, child);
      place = passed ? child_place : place;
      count = passed ? child : count;
      passed &= part <= offset;
      offset = passed ? offset - part : offset;
      symbol -= (Words)passed;
    }
    window_.offset = offset;
    window_.magnify((count_ - count) & kExponentMask);
    place_ = place;
    count_ = count;
    return symbol;
  }

  static void invert(const Tables& tables, const int32_t* symbols, bool is_full, Step* path,
                     uint32_t* words) {
    const uint32_t* offsets = tables.per_symbol;
    uint32_t place = 1 + (is_full ? *std::min_element(offsets, offsets + tables.alphabet) : 0);
    for (uint32_t step = 0; step < tables.steps; ++step) place += offsets[symbols[step]];
    const Root root = find_root(tables, 1, place);
    path[0] = root.step;
    place = root.place;
    for (uint32_t step = 0; step < tables.steps; ++step) {
      const uint32_t from = place, count = tables.counts[from], symbol = symbols[step];
      for (uint32_t s = 0, end = 0; s < tables.alphabet; ++s) {
        const uint32_t child_place = from - least(from, offsets[s]);
        const uint32_t child = tables.counts[child_place], part = part_of(count, child);
        if (!part) continue;
        path[step + 1] = {end, (count - child) & kExponentMask};
        place = child_place;
        end += part;
        if (s >= symbol) break;
      }
    }
    write_message(path, tables.steps + 1, 0, words);
  }

 private:
  static constexpr uint32_t kExponentBits = 10, kExponentMask = (1u << kExponentBits) - 1;
  static constexpr uint32_t kFullBlock = 1u << kWindowBits, kCachedCounts = 1u << 16;

  struct Root {
    uint32_t place;
    Step step;
  };

  template <typename T>
  static T part_of(T count, T child) {
    return child >> kExponentBits >> least<T>((count - child) & kExponentMask, T{} + 31);
  }

  // Each step reads a new row of a table that outgrows the cache.
  void prefetch() const {
    constexpr uint32_t kRowsAhead = 3, kLine = 16, kLines = 3;
    const uint32_t distance = kRowsAhead * stride_;
    if (any(place_ < distance + kCachedCounts)) return;
    const Words ahead = place_ - distance;
    for (int lane = 0; lane < kWidth; ++lane) {
      for (uint32_t line = 0; line < kLines; ++line) {
        __builtin_prefetch(tables_.counts + ahead[lane] - line * kLine);
      }
    }
  }

  static Root find_root(const Tables& tables, int column, uint32_t key) {
    const uint32_t size = tables.root_count, *keys = tables.roots + column * size;
    const uint32_t* root = tables.roots + (std::upper_bound(keys + 1, keys + size, key) - keys - 1);
    return {root[size], {root[0] % kFullBlock, root[2 * size]}};
  }

  const Tables tables_;
  Window window_;
  Words place_{}, count_{};
  uint32_t stride_;
};

class Uniform {
 public:
  static constexpr uint32_t kMaxLimbs = 128;

  Uniform(const Tables& tables, const Messages& messages) : tables_(tables) {
    for (uint32_t i = 0; i < tables.words; ++i) limbs_[i] = messages.word(Words{} + i);
  }

  Words next() {
    const uint32_t bits = tables_.per_symbol[0];
    Words carry{};
    for (uint32_t limb = tables_.words; limb--;) {
      const Words product = limbs_[limb] * tables_.alphabet + carry;
      carry = product >> bits;
      limbs_[limb] = product & ((1u << bits) - 1);
    }
    return carry;
  }

  static void invert(const Tables& tables, const int32_t* symbols, bool, Step*, uint32_t* words) {
    const uint32_t bits = tables.per_symbol[0];
    std::fill_n(words, tables.words, (1u << bits) - 1);
    for (uint32_t step = tables.steps; step--;) {
      for (uint32_t limb = 0, carry = symbols[step]; limb < tables.words; ++limb) {
        const uint32_t dividend = carry << bits | words[limb];
        words[limb] = dividend / tables.alphabet;
        carry = dividend % tables.alphabet;
      }
    }
  }

 private:
  const Tables tables_;
  Words limbs_[kMaxLimbs];
};

// Not a matcher, but run as one: the message is a key, and the symbols are random words.
class Draws {
 public:
  Draws(const Tables&, const Messages& messages)
      : key_{messages.word(Words{}), messages.word(Words{} + 1)} {
    key_[2] = key_[0] ^ key_[1] ^ 0x1BD11BDA;
  }

  Words next() {
    if (position_ % 2 == 0) encrypt(position_ / 2);
    return draws_[position_++ % 2];
  }

 private:
  // Threefry-2x32 with 20 rounds, which is JAX's generator.
  void encrypt(uint32_t counter) {
    constexpr int kRotations[2][4] = {{13, 15, 26, 6}, {17, 29, 16, 24}};
    Words first = key_[0] + counter, second = key_[1];
    for (uint32_t group = 0; group < 5; ++group) {
      for (int rotation : kRotations[group % 2]) {
        first += second;
        second = (second << rotation | second >> (32 - rotation)) ^ first;
      }
      first += key_[(group + 1) % 3];
      second += key_[(group + 2) % 3] + (group + 1);
    }
    draws_[0] = first;
    draws_[1] = second;
  }

  Words key_[3], draws_[2] = {};
  uint32_t position_ = 0;
};
