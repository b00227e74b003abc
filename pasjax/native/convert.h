// Converts a vector's numbers to another type, lane by lane.
#pragma once

template <typename To, typename From>
inline __attribute__((always_inline)) To convert(const From& values) {
#if defined(__clang__) || __GNUC__ >= 9
  return __builtin_convertvector(values, To);
#else
  To converted{};
  for (unsigned lane = 0; lane < sizeof values / sizeof values[0]; ++lane) {
    converted[lane] = values[lane];
  }
  return converted;
#endif
}
