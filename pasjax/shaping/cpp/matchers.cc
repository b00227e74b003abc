// The matchers' entry point: hands a batch's blocks to XLA's threads and to vector lanes.
#include <memory>
#include <optional>

#include "kinds.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

enum Kind : int32_t { kConstantComposition, kSphere, kUniform, kDraws };

// Fewer symbols than this are done sooner than another thread wakes.
constexpr int64_t kSymbolsPerThread = 1 << 16;

struct Settings {
  Kind kind;
  int32_t alphabet, padding, full, steps, shorts, short_steps;
};

struct Batch : Settings {
  Tables tables;
  const uint32_t *payload, *masks;
  const int32_t *sent, *received;  // null when sending
  int32_t* result;

  int64_t blocks() const { return full + shorts; }
  int64_t start(int64_t block) const {
    return block * steps - std::max<int64_t>(block - full, 0) * (steps - short_steps);
  }
  int64_t length() const { return start(blocks()); }
};

// Groups of lanes advance together, so that they share the rows of a table while those are cached.
template <typename Matcher, int kGroups = 1>
void send(const Batch& batch, int64_t frame, int64_t end_frame) {
  const uint32_t size = batch.tables.words;
  int64_t block = 0;
  while (frame < end_frame) {
    std::optional<Matcher> matchers[kGroups];
    int32_t* symbols[kGroups][kWidth];
    int32_t lengths[kGroups][kWidth] = {};
    int groups = 0;
    for (; groups < kGroups && frame < end_frame; ++groups) {
      // Spare lanes repeat the first block, and store nothing.
      Messages messages{batch.payload + (frame * batch.blocks() + block) * size, Words{},
                        Flags{} - (block < batch.full)};
#pragma GCC unroll 1
      for (int lane = 0; lane < kWidth && frame < end_frame; ++lane) {
        messages.first[lane] = lane * size;
        messages.is_full[lane] = -(block < batch.full);
        symbols[groups][lane] = batch.result + frame * batch.length() + batch.start(block);
        lengths[groups][lane] = block < batch.full ? batch.steps : batch.short_steps;
        if (++block == batch.blocks()) block = 0, ++frame;
      }
      matchers[groups].emplace(batch.tables, messages);
    }
    for (int done = 0; done < batch.steps; done += kWidth) {
      const int steps = least(kWidth, batch.steps - done);
      for (int group = 0; group < groups; ++group) {
        Words tile[kWidth] = {};
#pragma GCC unroll 1
        for (int i = 0; i < steps; ++i) tile[i] = matchers[group]->next();
        store_tile(tile, symbols[group], lengths[group], done);
      }
    }
  }
}

void count_errors(const Batch& batch, int64_t first_frame, int64_t end_frame) {
  using Inverse = decltype(&Sphere::invert);
  constexpr Inverse inverses[] = {ConstantComposition::invert, Sphere::invert, Uniform::invert};
  const int64_t length = batch.length(), size = batch.tables.words;
  const std::unique_ptr<int32_t[]> symbols(new int32_t[batch.steps]);
  const std::unique_ptr<Step[]> path(new Step[batch.steps + 1]);
  const std::unique_ptr<uint32_t[]> words(new uint32_t[size]);
  for (int64_t frame = first_frame; frame < end_frame; ++frame) {
    const int32_t *sent = batch.sent + frame * length, *received = batch.received + frame * length;
    batch.result[frame] = 0;
    if (std::equal(sent, sent + length, received)) continue;
    for (int64_t block = 0; block < batch.blocks(); ++block) {
      const int64_t start = batch.start(block), end = batch.start(block + 1);
      if (std::equal(sent + start, sent + end, received + start)) continue;
      std::fill_n(symbols.get(), batch.steps, batch.padding);
      for (int64_t i = start; i < end; ++i) {
        symbols[i - start] = std::clamp(received[i], 0, batch.alphabet - 1);
      }
      std::fill_n(words.get(), size, 0);
      inverses[batch.kind](batch.tables, &symbols[0], block < batch.full, &path[0], &words[0]);
      const uint32_t* message = batch.payload + (frame * batch.blocks() + block) * size;
      const uint32_t* masks = batch.masks + block * size;
      for (int64_t i = 0; i < size; ++i) {
        batch.result[frame] += __builtin_popcount((words[i] & masks[i]) ^ message[i]);
      }
    }
  }
}

void run(const Batch& batch, int64_t first_frame, int64_t end_frame) {
  using Job = void (*)(const Batch&, int64_t, int64_t);
  constexpr Job senders[] = {send<ConstantComposition>, send<Sphere, 16>, send<Uniform>,
                             send<Draws>};
  (batch.sent ? count_errors : senders[batch.kind])(batch, first_frame, end_frame);
}

// The arguments: settings, three tables and the payload; to count errors, also the symbols sent,
// those received, and the masks.
ffi::Future match(ffi::ThreadPool pool, ffi::RemainingArgs arguments,
                  ffi::Result<ffi::Buffer<ffi::S32>> result) {
  const auto buffer = [&](size_t index) { return *arguments.get<ffi::AnyBuffer>(index); };
  const auto data = [&](size_t index) {
    return index < arguments.size() ? buffer(index).untyped_data() : nullptr;
  };
  const auto words = [&](size_t index) { return static_cast<const uint32_t*>(data(index)); };
  const Settings settings = *static_cast<const Settings*>(data(0));
  const int64_t blocks = settings.full + settings.shorts, frames = result->dimensions()[0];
  const Tables tables{static_cast<uint32_t>(settings.alphabet),
                      static_cast<uint32_t>(settings.steps),
                      static_cast<uint32_t>(buffer(4).dimensions()[1] / blocks),
                      words(1),
                      words(2),
                      words(3),
                      static_cast<uint32_t>(buffer(2).element_count() / 3)};
  const Batch batch{settings,
                    tables,
                    words(4),
                    words(7),
                    static_cast<const int32_t*>(data(5)),
                    static_cast<const int32_t*>(data(6)),
                    result->typed_data()};

  // A thread's share is a whole number of loads, each of which fills the lanes.
  const int64_t load = (kWidth + blocks - 1) / blocks, loads = (frames + load - 1) / load;
  const int64_t worthwhile = least(loads, frames * batch.length() / kSymbolsPerThread);
  const int64_t threads = std::max<int64_t>(1, least<int64_t>(pool.num_threads(), worthwhile));
  ffi::CountDownPromise finished(threads);
  ffi::Future future(finished);
  for (int64_t thread = threads; thread--;) {
    const int64_t first = loads * thread / threads * load;
    const int64_t end = least(frames, loads * (thread + 1) / threads * load);
    auto share = [batch, first, end, finished]() mutable {
      run(batch, first, end);
      finished.CountDown();
    };
    thread ? pool.Schedule(std::move(share)) : share();
  }
  return future;
}

}  // namespace

XLA_FFI_DEFINE_HANDLER_SYMBOL(
    pasjax_match, match,
    ffi::Ffi::Bind().Ctx<ffi::ThreadPool>().RemainingArgs().Ret<ffi::Buffer<ffi::S32>>());
