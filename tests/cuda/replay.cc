// Runs one recorded launch outside Python, with each buffer in an allocation of its exact size.
// It is linked with a kernel that the compiler has instrumented in one of two ways:
//  - for the address and undefined-behaviour sanitizers, with their libraries;
//  - for the thread sanitizer, whose calls are answered here. They find races between CUDA threads
//    and reads of memory that nothing wrote, and count the bytes that pass to and from the buffers.
//
// Input: int64 numbers, with each input's bytes after its size. Output: the results' bytes.
#include <dlfcn.h>

#include <cstdio>
#include <cstdlib>

#include "host_threads.h"

namespace {

struct Access {
  uint32_t phase = 0, round = 0, block = 0, warp = 0, thread = 0;
};
constexpr uint32_t kSeveral = ~0u;

struct Byte {
  Access write, read;
};

struct Region {
  char* data;
  size_t size;
  bool is_input;
  std::vector<Byte> bytes;
  uint64_t traffic;
};

std::vector<Region> regions;  // the buffers, and then shared memory
const char* left_out = "";

[[noreturn]] void fail(const char* what, const Region& region, size_t offset) {
  const size_t index = &region - regions.data();
  if (index + 1 == regions.size()) {
    fprintf(stderr, "%s at byte %zu of shared memory\n", what, offset);
  } else {
    fprintf(stderr, "%s at byte %zu of buffer %zu\n", what, offset, index);
  }
  _Exit(1);
}

void touch(const void* address, size_t size, bool writes) {
  for (Region& region : regions) {
    const size_t first = uintptr_t(address) - uintptr_t(region.data);
    if (first >= region.size) continue;
    if (first + size > region.size) fail("an overrun", region, first);
    if (size <= 16 && !(size & (size - 1)) && first % size) fail("misalignment", region, first);
    region.traffic += size;
    if (region.is_input && writes) fail("a write to an input", region, first);
    if (region.is_input) return;
    const uint32_t thread = HostThreads::grid.thread.x;
    const Access now{uint32_t(HostThreads::phase), uint32_t(HostThreads::round),
                     HostThreads::grid.block.x, thread / HostThreads::kWarpThreads, thread};
    const auto races_across_warps = [&](const Access& earlier) {
      return earlier.phase && (earlier.block != now.block ||
                               (earlier.phase == now.phase && earlier.warp != now.warp));
    };
    const auto races = [&](const Access& earlier) {
      return races_across_warps(earlier) ||
             (earlier.round == now.round && earlier.thread != now.thread);
    };
    region.bytes.resize(region.size);
    for (size_t offset = first; offset < first + size; ++offset) {
      Byte& byte = region.bytes[offset];
      const bool is_shared = &region == &regions.back();
      if (is_shared && byte.write.block != now.block) byte = {};
      if (races(byte.write) || (writes && races(byte.read))) fail("a race", region, offset);
      if (!writes && !byte.write.phase) fail("a read before any write", region, offset);
      if (writes) {
        byte.write = now;
      } else {
        byte.read = {now.phase, now.round, now.block,
                     races_across_warps(byte.read) ? kSeveral : now.warp,
                     races(byte.read) ? kSeveral : now.thread};
      }
    }
    return;
  }
}

int64_t number() {
  int64_t value;
  if (fread(&value, sizeof value, 1, stdin) != 1) abort();
  return value;
}

Region allocate(size_t size, bool is_input) {
  void* data = nullptr;
  if (size && posix_memalign(&data, 256, size)) abort();
  if (size) memset(data, 0xFF, size);
  if (size && is_input && fread(data, size, 1, stdin) != 1) abort();
  return {static_cast<char*>(data), size, is_input, {}, 0};
}

}  // namespace

extern "C" {
#define HOOKS(prefix, size)                                            \
  void __tsan_##prefix##read##size(void* at) { touch(at, size, false); } \
  void __tsan_##prefix##write##size(void* at) { touch(at, size, true); }
#define BOTH_HOOKS(size) HOOKS(, size) HOOKS(unaligned_, size)
BOTH_HOOKS(1) BOTH_HOOKS(2) BOTH_HOOKS(4) BOTH_HOOKS(8) BOTH_HOOKS(16)
void __tsan_read_range(void* at, size_t size) { touch(at, size, false); }
void __tsan_write_range(void* at, size_t size) { touch(at, size, true); }
void __tsan_init() {}
void __tsan_func_entry(void*) {}
void __tsan_func_exit() {}
}

// Arguments: the entry's name, and FILE:LINE of a barrier to leave out.
int main(int, char** arguments) {
  const auto* kernel = static_cast<const HostKernel*>(dlsym(RTLD_DEFAULT, arguments[1]));
  left_out = arguments[2];
  if (*left_out) {
    HostThreads::is_left_out = [](const char* file, int line) {
      const char* const colon = strchr(left_out, ':');
      return line == atoi(colon + 1) && !strncmp(basename(file), left_out, colon - left_out);
    };
  }
  const int64_t seed = number(), blocks = number(), threads = number(), shared_bytes = number();
  const int64_t inputs = number(), results = number(), settings = number();
  alignas(16) char parameters[1024] = {};
  char* next = parameters;
  for (int index = 0; index < inputs + results; ++index) {
    regions.push_back(allocate(number(), index < inputs));
    next = static_cast<char*>(mempcpy(next, &regions.back().data, sizeof(void*)));
  }
  for (int index = 0; index < settings; ++index) {
    const int32_t setting = number();
    next = static_cast<char*>(mempcpy(next, &setting, sizeof setting));
  }
  regions.push_back(allocate(shared_bytes, false));
  if (!HostThreads::run(*kernel, parameters, blocks, threads, regions.back().data, shared_bytes,
                        seed)) {
    fprintf(stderr, "the threads of a block wait at different barriers\n");
    return 1;
  }
  for (int index = 0; index < inputs + results; ++index) {
    const Region& region = regions[index];
    fwrite(&region.traffic, sizeof region.traffic, 1, stdout);
    if (!region.is_input && region.size) fwrite(region.data, region.size, 1, stdout);
  }
}
