// How beliefs and messages are kept: as costs, -log2 of a probability, in fixed point. A belief
// therefore loses exactly what it once gained from a message, however few bits they have.
// Each struct holds one thread's symbols.
#pragma once
#include "packed.h"

#if STORED_BITS == 16
using Stored = int16_t;
using StoredUnsigned = uint16_t;
constexpr int kPerOctave = 1 << 8;
#else
using Stored = int32_t;
using StoredUnsigned = uint32_t;
constexpr int kPerOctave = 1 << 20;
#endif
// A belief saturates here, so a symbol can always come back.
constexpr int kMostCost = 256 * kPerOctave - 1;

struct Costs {
  int of[V];

  DEVICE int least() const {
    int found = of[0];
    FOR_SYMBOLS(x) found = smaller(of[x], found);
    return least_in_team(found);
  }

  // Probabilities over that of the likeliest symbol.
  DEVICE void weigh(float* weights) const {
    const int best = least();
    constexpr float kOctave = 1.0f / kPerOctave;
    FOR_SYMBOLS(x) {
      // Short costs are exact as floats, so the subtraction can join the multiplication.
      const bool is_short = STORED_BITS == 16;
      weights[x] = exp2f(is_short ? of[x] * -kOctave + best * kOctave : (best - of[x]) * kOctave);
    }
  }
};

// Octaves in stored steps. Floats near 1.5 * 2^23 are whole numbers, so adding that rounds a short
// value, and leaves it in the lowest bits.
DEVICE int rounded(float octaves) {
  if (STORED_BITS == 32) return __float2int_rn(octaves * kPerOctave);
  return __float_as_int(octaves * kPerOctave + 0x1.8p23f) - 0x4B400000;
}

// The odds must be within 2^±127. A thread that has all the symbols keeps them relative to
// symbol 0, which needs no room.
struct Message : Packed<Stored, MESSAGE_BYTES> {
  static constexpr int kFirst = LANES == 1;

  // Makes the message of these weights, and adds it to the costs.
  DEVICE static Message add_weights(const float* weights, float floor, Costs& costs) {
    Message message{};
    const float first = kFirst ? __log2f(fmaxf(weights[0], floor)) : -0.0f;
    UNROLLED for (int x = kFirst; x < V; ++x) {
      const int cost = rounded(first - __log2f(fmaxf(weights[x], floor)));
      message.put(x - kFirst, cost);
      costs.of[x] += cost;
    }
    return message;
  }
};

// Relative to the likeliest symbol.
struct Belief : Packed<StoredUnsigned, BELIEF_BYTES> {
  DEVICE static Belief from_costs(const Costs& costs) {
    Belief belief{};
    const int best = costs.least();
    FOR_SYMBOLS(x) belief.put(x, smaller(costs.of[x] - best, kMostCost));
    return belief;
  }

  DEVICE static Belief at(Place place) {
    Belief belief;
    belief.load(place);
    return belief;
  }

  // The costs with one message taken out.
  DEVICE Costs without(const Message& message) const {
    Costs costs;
    FOR_SYMBOLS(x) costs.of[x] = (*this)[x];
    UNROLLED for (int x = Message::kFirst; x < V; ++x) costs.of[x] -= message[x - Message::kFirst];
    return costs;
  }
};
