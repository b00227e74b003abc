// A batch's numbers, and which of its frames a thread is decoding. A slot holds one frame: a lane,
// or all the lanes of a quasi-cyclic code.
#pragma once
#include "graph.h"

// Any 32 bits of a state.
typedef uint32_t Word __attribute__((may_alias));

struct Frames {
  int64_t length, samples;
  // `values` are samples if there is a constellation, and otherwise log-likelihoods: of each
  // point's pairs of symbols if the graph has points, or else of each symbol.
  const float *values, *variance, *constellation, *log_prior;
  int32_t* symbols;
  float* posteriors;
  // These are null unless the call goes on from a state, which it updates in place.
  float* extrinsic;
  Word* states;
  int64_t state_words;
  int64_t in_slot[kLanes];

  const float* log_likelihoods(int slot) const { return values + in_slot[slot] * length * Q; }
  int32_t* symbols_of(int slot) const { return symbols + in_slot[slot] * length; }
  float* posteriors_of(int slot) const { return posteriors + in_slot[slot] * length * Q; }
  float* extrinsic_of(int slot) const { return extrinsic + in_slot[slot] * length * Q; }
  Word* state_of(int slot) const { return states + in_slot[slot] * state_words; }
};
