// The matchers on a CPU: hands a batch's blocks to XLA's threads and to vector lanes.
#include <algorithm>
#include <memory>
#include <optional>
#include <vector>

#include "vectors.h"

#include "../../native/xla_call.h"
#include "batch.h"
#include "draws.h"

namespace {

// Fewer symbols than this are done sooner than another thread wakes.
constexpr int64_t kSymbolsPerThread = 1 << 16;

// Groups of lanes advance together, so that they share the rows of a table while those are cached.
template <typename Matcher, int kGroups = 1>
void send(const Batch& batch, int64_t frame, int64_t end_frame) {
  const Settings settings = batch.settings;
  int64_t block = 0;
  while (frame < end_frame) {
    std::optional<Matcher> matchers[kGroups];
    int32_t* symbols[kGroups][kWidth];
    int32_t lengths[kGroups][kWidth] = {};
    int groups = 0;
    for (; groups < kGroups && frame < end_frame; ++groups) {
      // Spare lanes repeat the first block, and store nothing.
      Messages messages{batch.arrays.payload + batch.first_word(frame, block), Words{},
                        Flags{} - (block < settings.full)};
      NO_UNROLL for (int lane = 0; lane < kWidth && frame < end_frame; ++lane) {
        messages.first[lane] = lane * settings.words;
        messages.is_full[lane] = -(block < settings.full);
        symbols[groups][lane] = batch.arrays.result + batch.first_symbol(frame, block);
        lengths[groups][lane] = batch.length(block);
        if (++block == batch.blocks()) block = 0, ++frame;
      }
      matchers[groups].emplace(batch.tables(), messages);
    }
    for (int done = 0; done < settings.steps; done += kWidth) {
      const int steps = least(kWidth, settings.steps - done);
      for (int group = 0; group < groups; ++group) {
        Words tile[kWidth] = {};
        NO_UNROLL for (int i = 0; i < steps; ++i) tile[i] = matchers[group]->next();
        store_tile(tile, symbols[group], lengths[group], done);
      }
    }
  }
}

// The result is the messages; or, given what was sent, each frame's count of wrong bits.
void invert(const Batch& batch, int64_t first_frame, int64_t end_frame) {
  const std::unique_ptr<Step[]> path(new Step[batch.settings.steps + 1]);
  std::vector<uint32_t> wrong(batch.settings.words);
  const int32_t *sent = batch.arrays.sent, *received = batch.arrays.received;
  for (int64_t frame = first_frame; frame < end_frame; ++frame) {
    const int64_t start = batch.first_symbol(frame, 0), end = batch.first_symbol(frame + 1, 0);
    const bool is_right = sent && std::equal(sent + start, sent + end, received + start);
    int32_t errors = 0;
    for (int64_t block = 0; block < batch.blocks() && !is_right; ++block) {
      batch.invert(frame, block, &path[0], sent ? &wrong[0] : batch.result_words(frame, block));
      for (const uint32_t word : wrong) errors += __builtin_popcount(word);
    }
    if (sent) batch.arrays.result[frame] = errors;
  }
}

void run(const Batch& batch, int64_t first_frame, int64_t end_frame) {
  using Job = void (*)(const Batch&, int64_t, int64_t);
  constexpr Job senders[] = {send<ConstantComposition>, send<Sphere, 16>, send<Uniform>,
                             send<Draws>};
  (batch.arrays.received ? invert : senders[batch.settings.kind])(batch, first_frame, end_frame);
}

// The arguments are the settings and then the arrays, which are empty where they are not used.
void match(XlaCall& call) {
  const auto data = [&](int index) { return call.argument<void>(index).data; };
  const auto words = [&](int index) { return static_cast<const uint32_t*>(data(index)); };
  const auto symbols = [&](int index) { return static_cast<const int32_t*>(data(index)); };
  const Arrays arrays{words(1), words(2),   words(3),   words(4),
                      words(5), symbols(6), symbols(7), call.result<int32_t>(0).data};
  const int32_t* const settings = call.argument<int32_t>(0).data;
  if (!call.fits()) return;
  const Batch batch{arrays, *reinterpret_cast<const Settings*>(settings)};
  const int64_t blocks = batch.blocks(), frames = batch.settings.frames;

  // A thread's share is a whole number of loads, each of which fills the lanes.
  const int64_t load = (kWidth + blocks - 1) / blocks, loads = (frames + load - 1) / load;
  const int64_t worthwhile = least(loads, batch.first_symbol(frames, 0) / kSymbolsPerThread);
  const int64_t threads = std::max<int64_t>(1, least(call.threads(), worthwhile));
  call.share_out(threads, true, [=](int64_t thread) {
    const int64_t first = loads * thread / threads * load;
    run(batch, first, least(frames, loads * (thread + 1) / threads * load));
    return true;
  });
}

}  // namespace

XLA_HANDLER(pasjax_match, match)
