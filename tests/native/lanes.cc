// Gives the tests the decoder's shuffles, whose source differs by compiler and instruction set.
#include "../../pasjax/decoding/cpu/lanes.h"

extern "C" int lanes() { return kLanes; }

extern "C" void reorder_odd_numbers(const float* numbers, const int32_t* places, float* result) {
  Ints order;
  __builtin_memcpy(&order, places, sizeof order);
  const Floats reordered = reorder(alternate<1>(numbers), order);
  __builtin_memcpy(result, &reordered, sizeof reordered);
}
