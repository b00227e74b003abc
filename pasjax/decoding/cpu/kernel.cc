// The CPU kernel's entry point: hands a batch's frames to XLA's threads and to vector lanes.
#include <sys/mman.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <utility>

#include "../../native/xla_call.h"
#include "bits.h"
#include "propagation.h"
#include "state.h"

namespace {

// Loading frames costs about one iteration however many lanes are loaded, so wait for a few.
constexpr int kIdleLanesPerLoad = kLanes / 8 + 1;

struct Batch {
  Graph graph;
  Frames frames;
  int64_t count;
  int32_t iterations;
  bool stop_early;
  int32_t *iterations_used, *work;
  bool* converged;
  std::atomic<int64_t> next_frame{0};
};

// Calls use(propagation) with the kind of propagation that suits the graph.
template <typename Use>
auto with_propagation(const Graph& graph, Use use) {
  if constexpr (Q == 2) {
    if (!graph.points) return use(BitPropagation(graph));
  }
  return use(Propagation(graph));
}

constexpr size_t kHugePage = size_t{2} << 20;
size_t in_whole_pages(size_t bytes) { return (bytes / kHugePage + 1) * kHugePage; }

// Kept between batches, since fresh pages cost more than a short frame.
char* thread_memory(size_t bytes) {
  thread_local std::unique_ptr<char, decltype(&std::free)> memory(nullptr, std::free);
  thread_local size_t capacity = 0;
  bytes = in_whole_pages(bytes);
  if (bytes > capacity || 4 * bytes < capacity) {
    memory.reset();
    memory.reset(static_cast<char*>(std::aligned_alloc(kHugePage, bytes)));
    capacity = memory ? bytes : 0;
#if defined(MADV_HUGEPAGE)
    if (memory) madvise(memory.get(), bytes, MADV_HUGEPAGE);
#endif
    if (memory) std::memset(memory.get(), 0, bytes);
  }
  return memory.get();
}

template <typename Propagator>
class Worker {
 public:
  Worker(Batch& batch, Propagator& propagation)
      : batch_(batch),
        propagation_(propagation),
        frames_(batch.frames),
        slots_(batch.graph.circulants ? 1 : kLanes) {}

  APART bool run() {
    char* memory = thread_memory(propagation_.lay_out(nullptr));
    if (!memory) return false;
    propagation_.lay_out(memory);
    [[maybe_unused]] FlushDenormals flush;
    for (fill_idle_slots(); busy_; fill_idle_slots()) {
      propagation_.iterate();
      unreported_work_ += slots_;
      retire_finished_frames();
    }
    return true;
  }

 private:
  void fill_idle_slots() {
    if (busy_ && slots_ - __builtin_popcount(busy_) < kIdleLanesPerLoad) return;
    int32_t loaded = 0;
    for (int slot = 0; slot < slots_; ++slot) {
      if (busy_ >> slot & 1) continue;
      const int64_t frame = batch_.next_frame++;
      if (frame >= batch_.count) break;
      frames_.in_slot[slot] = frame;
      age_[slot] = 0;
      loaded |= 1 << slot;
    }
    if (loaded) propagation_.start(loaded, frames_);
    if (loaded && frames_.states) load_states(loaded);
    busy_ |= loaded;
  }

  APART void load_states(int32_t slots) {
    int32_t resumed = 0, changed = 0;
    for_bits(slots, [&](int slot) {
      Header& header = *reinterpret_cast<Header*>(frames_.state_of(slot));
      const Fingerprint evidence(batch_.graph, frames_, slot);
      resumed |= (header.has_run != 0) << slot;
      changed |= !(header.evidence == evidence) << slot;
      header = {evidence, true};
    });
    if (!resumed) return;
    StateCopier copy(batch_.graph, &frames_, resumed, StateCopier::kLoad);
    propagation_.copy_messages(copy);
    copy.slots &= ~changed;
    propagation_.copy_beliefs(copy);
    propagation_.resume(resumed, resumed & changed);
  }

  // Those of these slots that satisfy every check. The search goes round from the row that ended
  // the last one, which is likely to be broken still.
  int32_t satisfied(int32_t slots) {
    const Graph& graph = batch_.graph;
    for (int left = graph.rows; left--; row_ = row_ + 1 < graph.rows ? row_ + 1 : 0) {
      const int32_t broken = nonzero_bits(propagation_.syndrome(row_));
      slots &= graph.circulants ? !broken : ~broken;
      if (!slots) break;
    }
    return slots;
  }

  void retire_finished_frames() {
    int32_t expired = 0;
    for_bits(busy_, [&](int slot) { expired |= (++age_[slot] >= batch_.iterations) << slot; });
    const int32_t tested = batch_.stop_early ? busy_ : expired;
    const int32_t converged = tested ? satisfied(tested) : 0, finished = converged | expired;
    if (!finished) return;
    for_bits(finished, [&](int slot) {
      const int64_t frame = frames_.in_slot[slot];
      batch_.converged[frame] = converged >> slot & 1;
      batch_.iterations_used[frame] = age_[slot];
      batch_.work[frame] = std::exchange(unreported_work_, 0);
    });
    propagation_.report(finished, frames_);
    if (frames_.states) {
      StateCopier copy(batch_.graph, &frames_, finished, StateCopier::kSave);
      propagation_.copy_messages(copy);
      propagation_.copy_beliefs(copy);
    }
    busy_ &= ~finished;
  }

  Batch& batch_;
  Propagator& propagation_;
  Frames frames_;
  const int slots_;
  int32_t busy_ = 0, unreported_work_ = 0, row_ = 0;
  int32_t age_[kLanes] = {};
};

// The operands are in the order in which kernel.py passes them.
void decode(XlaCall& call) {
  const auto values = call.argument<float>(0), variance = call.argument<float>(1),
             constellation = call.argument<float>(2), log_prior = call.argument<float>(3);
  const auto iterations = call.argument<int32_t>(4), row_starts = call.argument<int32_t>(5),
             edges = call.argument<int32_t>(6), symbol_at = call.argument<int32_t>(7);
  const auto* tables = reinterpret_cast<const uint8_t(*)[Q]>(call.argument<uint8_t>(8).data);
  const auto symbols = call.result<int32_t>(0), iterations_used = call.result<int32_t>(2),
             work = call.result<int32_t>(3);
  bool* const converged = call.result<bool>(1).data;
  float* const posteriors = call.result<float>(4).data;
  float* const extrinsic = call.result<float>(5).data;
  const auto states = call.result<uint32_t>(6);  // it starts as the last operand
  const auto number = [&](const char* name) { return call.attribute<int32_t>(name); };
  const Graph graph{static_cast<int>(row_starts.size) - 1, number("columns"),
                    number("largest_degree"), number("width"), number("points"), row_starts.data,
                    reinterpret_cast<const Edge*>(edges.data), tables, tables + Q,
                    call.attribute<float>("check_floor"), call.attribute<bool>("flooding"),
                    symbol_at.size > 0, symbol_at.data, states.size > 0};
  const bool stop_early = call.attribute<bool>("stop_early");
  if (!call.fits()) return;
  const Frames frames{symbols.shape[1],   values.shape[1], values.data,    variance.data,
                      constellation.data, log_prior.data,  symbols.data,   posteriors,
                      extrinsic,          states.data,     states.shape[1]};
  std::shared_ptr<Batch> batch(new Batch{graph, frames, symbols.shape[0], iterations.data[0],
                                         stop_early, iterations_used.data, work.data, converged});

  const int64_t loads = graph.circulants ? batch->count : (batch->count + kLanes - 1) / kLanes;
  call.share_out(std::max<int64_t>(1, std::min(call.threads(), loads)), false, [batch](int64_t) {
    const auto work = [&](auto&& propagation) { return Worker(*batch, propagation).run(); };
    return with_propagation(batch->graph, work);
  });
}

}  // namespace

extern "C" int pasjax_lanes() { return kLanes; }

// What each thread allocates for a graph of this shape.
extern "C" size_t pasjax_thread_bytes(const int32_t* row_starts, int rows, int columns,
                                      int largest_degree, int points, int flooding) {
  Graph graph{rows, columns, largest_degree, kLanes, points, row_starts};
  graph.flooding = flooding;
  graph.resumes = true;
  const auto measure = [](auto&& propagation) { return propagation.lay_out(nullptr); };
  return in_whole_pages(with_propagation(graph, measure));
}

// The length of a frame's state.
extern "C" size_t pasjax_state_words(const int32_t* row_starts, int rows, int columns, int points,
                                     int circulants) {
  Graph graph{rows, columns, 0, kLanes, points, row_starts};
  graph.circulants = circulants;
  return with_propagation(graph, [&](auto&& propagation) {
    StateCopier measure(graph, nullptr, 0, StateCopier::kSave);
    propagation.lay_out(nullptr);
    propagation.copy_messages(measure);
    propagation.copy_beliefs(measure);
    return measure.words;
  });
}

XLA_HANDLER(pasjax_decode, decode)
