// The decoder in one launch: a block takes a frame through all its iterations.
#include "checks.h"
#include "evidence.h"

DEVICE void copy_tables(const Parameters& given) {
  uint8_t* const products = reinterpret_cast<uint8_t*>(&tables().products);
  each(sizeof(Products), [&](int index) { products[index] = given.products[index]; });
  each(CACHED_ROTATIONS * LANES, [&](int item) {
    const uint8_t* logarithms = reinterpret_cast<const Products*>(given.products)->bin_logarithm;
    const int rotation = item / LANES, lane = item % LANES;
    BinBytes bytes{};
    FOR_BINS(bin) {
      const unsigned logarithm = logarithms[frequency(lane, bin)];
      bytes.put(bin, kCachesOffsets ? offset_in_slot(lane, bin, logarithm, rotation) : logarithm);
    }
    tables().bins[rotation][lane] = bytes;
  });
  if (threadIdx.x == 0) tables().one = Group::one();
  each(given.log_prior ? Q : 0, [&](int x) { tables().log_prior[x] = given.log_prior[x]; });
  each(given.constellation ? CACHED_POINTS : 0,
       [&](int index) { tables().constellation[index] = given.constellation[index]; });
}

DEVICE void report(const Parameters& given, int column) {
  const int64_t symbol = int64_t{blockIdx.x} * given.columns + column;
  given.symbols[symbol] = decision(given, column);
  if (!given.posteriors) return;
  const auto for_weights = [&](auto visit) {
    NO_UNROLL for (int part = 0; part < LANES; ++part) {
      const Belief belief = Belief::at(belief_place(given, column, part));
      FOR_SYMBOLS(x) visit(part * V + x, exp2f(belief[x] * (-1.0f / kPerOctave)));
    }
  };
  float total = 0;
  for_weights([&](int, float weight) { total += weight; });
  const float scale = 1.0f / total;
  for_weights([&](int x, float weight) { given.posteriors[symbol * Q + x] = weight * scale; });
}

DEVICE void take_snapshot(const Parameters& given) {
  NO_UNROLL for (int column = team(); column < given.columns; column += teams()) {
    const Belief belief = Belief::at(belief_place(given, column, lane()));
    belief.store<kSnapshotBytes>(in_global_memory(given.snapshots, given, column, lane()));
  }
}

KERNEL(decode, Parameters, MOST_THREADS, LEAST_BLOCKS) {
  const Parameters& given = parameters;
  copy_tables(given);
  __syncthreads();
#if DEMAPPER
  if (given.points) start_from_points(given);
#endif
  if (!given.points) start_from_symbols(given);
  __syncthreads();

  const int limit = *given.iteration_limit;
  int iterations = 0;
  bool has_converged = false;
  do {
    const bool is_first = !iterations++;
#if DEMAPPER
    if (given.points) {
      each(given.points, [&](int point) { demap(given, point, is_first); });
      __syncthreads();
    }
#endif
    if (given.snapshots) {
      take_snapshot(given);
      __syncthreads();
    }
    update_checks(given, is_first);
    if (given.stop_early || iterations >= limit) has_converged = satisfies_checks(given);
  } while (iterations < limit && !has_converged);

  each(given.columns, [&](int column) { report(given, column); });
  if (threadIdx.x == 0) {
    given.converged[blockIdx.x] = has_converged;
    given.iterations[blockIdx.x] = iterations;
  }
}
