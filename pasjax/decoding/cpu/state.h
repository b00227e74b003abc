// The state that lets a frame go on in a later call: a row of words for each frame, which holds a
// header, the checks' messages, and then the beliefs. A row of zeros has not started.
//
// Beliefs gather rounding errors as they are updated, so a frame goes on bit for bit only from the
// very same ones. They are taken up again unless the evidence has changed.
#pragma once
#include <algorithm>
#include <cstring>

#include "frames.h"

// Tells new evidence from the last run's without a copy of it, which could be most of the state.
class Fingerprint {
 public:
  Fingerprint(const Graph& graph, const Frames& frames, int slot) {
    const int64_t frame = frames.in_slot[slot], samples = frames.samples;
    const int64_t values = samples * (frames.constellation ? 2 : graph.points ? Q * Q : Q);
    add(frames.values + frame * values, values);
    if (graph.points) add(frames.log_prior, Q);
    if (!frames.constellation) return;
    add(frames.variance + frame * samples, samples);
    add(frames.constellation, 2 * Q * Q);
  }

  bool operator==(const Fingerprint& other) const {
    return !std::memcmp(sums_, other.sums_, sizeof sums_);
  }

 private:
  static constexpr int kSums = 32;
  typedef uint32_t Unaligned __attribute__((vector_size(4 * kLanes), aligned(4), may_alias));

  APART void add(const float* numbers, int64_t count) {
    const int64_t whole = count / kSums * kSums;
    for (int64_t done = 0; done < whole; done += kSums) mix(numbers + done);
    float rest[kSums] = {};
    std::copy(numbers + whole, numbers + count, rest);
    mix(rest);
  }

  // Every step is a bijection, so one changed number always shows. Several go unnoticed with a
  // chance of about 2^-32 for each sum that they enter.
  INLINE void mix(const float* numbers) {
    ALWAYS_UNROLLED for (int first = 0; first < kSums; first += kLanes) {
      Unaligned& sum = *reinterpret_cast<Unaligned*>(sums_ + first);
      const Words once = (sum ^ *reinterpret_cast<const Unaligned*>(numbers + first)) * 0x9E3779B1u;
      const Words twice = (once ^ once >> 16) * 0x85EBCA6Bu;
      sum = twice ^ twice >> 15;
    }
  }

  uint32_t sums_[kSums] = {};
};

struct Header {
  Fingerprint evidence;
  uint32_t has_run;
};

// Copies a thread's arrays to or from the states of some slots, one array after another. With no
// slots it only measures.
class StateCopier {
 public:
  enum Direction { kLoad, kSave };

  int32_t slots;
  size_t words = sizeof(Header) / sizeof(Word);  // of a state, so far

  StateCopier(const Graph& graph, const Frames* frames, int32_t slots, Direction direction)
      : slots(slots), frames_(frames), whole_vectors_(graph.circulants), direction_(direction) {}

  // Copies the first `bytes` of each item.
  template <typename Item>
  void operator()(Item* items, size_t count, size_t bytes = sizeof(Item)) {
    if (bytes == sizeof(Item)) return copy(items, count * bytes);
    for (size_t i = 0; i < count; ++i) copy(slots ? items + i : nullptr, bytes);
  }

 private:
  // In vectors: so many stay in the first cache while each lane takes its turn.
  static constexpr size_t kBlock = 128;

  APART void copy(void* array, size_t bytes) {
    const size_t first = words, vectors = bytes / sizeof(Words);
    words += whole_vectors_ ? (bytes + sizeof(Word) - 1) / sizeof(Word) : vectors;
    if (!slots) return;
    if (whole_vectors_) {
      Word* const state = frames_->state_of(0) + first;
      direction_ == kSave ? std::memcpy(state, array, bytes) : std::memcpy(array, state, bytes);
      return;
    }
    for (size_t done = 0; done < vectors; done += kBlock) {
      const size_t count = std::min(kBlock, vectors - done);
      for_bits(slots, [&](int slot) {
        Word* const lane = static_cast<Word*>(array) + done * kLanes + slot;
        Word* const state = frames_->state_of(slot) + first + done;
        direction_ == kSave ? strided<kLanes, 1>(lane, state, count)
                            : strided<1, kLanes>(state, lane, count);
      });
    }
  }

  template <int kFrom, int kTo>
  INLINE static void strided(const Word* from, volatile Word* to, size_t count) {
    // Being volatile, the stores stay scalar, which is quicker than shuffling whole vectors.
    _Pragma("GCC unroll 4") for (size_t i = 0; i < count; ++i) to[i * kTo] = from[i * kFrom];
  }

  const Frames* const frames_;
  const bool whole_vectors_;
  const Direction direction_;
};
