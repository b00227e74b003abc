// Short arrays of small numbers, held in 32-bit words and moved in the widest accesses.
#pragma once
#include "shared.h"

// An item is cut into pieces of 16, 8, 4 and 2 bytes. The first pieces of all `count` items come
// first, and so on. No item then needs padding, and neighbouring threads use neighbouring bytes.
struct Place {
  char* start;
  int64_t count, index;
};

template <int kWords>
struct alignas(4 * kWords) Piece {
  uint32_t words[kWords];
};

template <typename Number, int kBytes>
struct Packed {
  static constexpr int kBits = 8 * sizeof(Number), kInWord = 4 / sizeof(Number);
  uint32_t words[(kBytes + 3) / 4];

  DEVICE int operator[](int index) const {
    const uint32_t word = words[index / kInWord];
    const int part = index % kInWord;
    if (kBits == 8) return __byte_perm(word, 0, 0x4440 + part);
    if (part == 0) return Number(word);
    return Number(-1) < 0 ? int32_t(word) >> 16 : word >> 16;
  }

  // Entries are put in rising order. Each leaves rubbish in the rest of its word.
  DEVICE void put(int index, int value) {
    uint32_t& word = words[index / kInWord];
    const int bits = index % kInWord * kBits;
    word = bits ? __byte_perm(word, value, bits == 8 ? 0x40 : bits == 16 ? 0x5410 : 0x4210) : value;
  }

  template <int kMoved = kBytes>
  DEVICE void load(Place place) {
    move<false, kMoved>(words, place);
  }
  template <int kMoved = kBytes>
  DEVICE void store(Place place) const {
    move<true, kMoved>(const_cast<uint32_t*>(words), place);
  }

 private:
  template <bool kStores, int kWords>
  DEVICE static void move_piece(uint32_t* words, Place place, int offset) {
    auto* const kept = reinterpret_cast<Piece<kWords>*>(place.start + offset * place.count);
    Piece<kWords> piece;
    if (!kStores) piece = kept[place.index];
    UNROLL for (int k = 0; k < kWords; ++k) {
      if (kStores) piece.words[k] = words[offset / 4 + k];
      if (!kStores) words[offset / 4 + k] = piece.words[k];
    }
    if (kStores) kept[place.index] = piece;
  }

  template <bool kStores, int kMoved>
  DEVICE static void move(uint32_t* words, Place place) {
    UNROLLED for (int offset = 0; offset + 16 <= kMoved; offset += 16) {
      move_piece<kStores, 4>(words, place, offset);
    }
    if constexpr (kMoved % 16 >= 8) move_piece<kStores, 2>(words, place, kMoved / 16 * 16);
    if constexpr (kMoved % 8 >= 4) move_piece<kStores, 1>(words, place, kMoved / 8 * 8);
    if constexpr (kMoved % 4 >= 2) {
      auto* const kept = reinterpret_cast<uint16_t*>(place.start + (kMoved - 2) * place.count);
      if (kStores) kept[place.index] = words[kMoved / 4];
      if (!kStores) words[kMoved / 4] = kept[place.index];
    }
  }
};
