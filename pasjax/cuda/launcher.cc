// XLA's way to any of the CUDA kernels: puts one launch on XLA's stream, and does not wait for it.
// It allocates no device memory; a kernel's scratch arrays are results that nobody reads.
#include <dlfcn.h>

#include <cstring>
#include <map>
#include <mutex>
#include <string>
#include <tuple>

#include "driver.h"
#include "xla/ffi/api/ffi.h"

namespace ffi = xla::ffi;

namespace {

#define FOR_DRIVER_FUNCTIONS(X)                                                     \
  X(cuGetErrorName) X(cuStreamGetCtx) X(cuCtxPushCurrent_v2) X(cuCtxPopCurrent_v2) \
  X(cuModuleLoadData) X(cuModuleGetFunction) X(cuFuncSetAttribute) X(cuLaunchKernel)

struct Driver {
#define DECLARE(name) decltype(&::name) name;
  FOR_DRIVER_FUNCTIONS(DECLARE)

  ffi::Error error(const char* call, CUresult result) const {
    if (result == CUDA_SUCCESS) return ffi::Error::Success();
    const char* name = nullptr;
    cuGetErrorName(result, &name);
    const bool is_memory = result == CUDA_ERROR_OUT_OF_MEMORY;
    return ffi::Error(is_memory ? ffi::ErrorCode::kResourceExhausted : ffi::ErrorCode::kInternal,
                      std::string(call) + " gave " + (name ? name : std::to_string(result)));
  }
};

#define CALL(name, ...) \
  if (CUresult result = driver.name(__VA_ARGS__)) return driver.error(#name, result)

struct Function {
  CUfunc_st* handle = nullptr;
  int32_t shared_bytes = 48 << 10;  // what every device gives a block without being asked
};

struct Image {
  Driver driver;
  std::string bytes;
  // A module belongs to one context, and XLA has one for each device. Both last until the exit.
  std::map<std::tuple<CUctx_st*, std::string>, Function> functions;
};

// XLA launches from a thread for each device, and may still do so while the process exits.
std::mutex& images_mutex = *new std::mutex;
auto& images = *new std::map<std::string, Image, std::less<>>;

Image* find_image(std::string_view name) {
  const std::lock_guard<std::mutex> lock(images_mutex);
  const auto found = images.find(name);
  return found == images.end() ? nullptr : &found->second;
}

// With the context current. The limit of shared memory only grows, so no launch undoes another's.
ffi::Error find_function(Image& image, CUctx_st* context, const std::string& entry,
                         int32_t shared_bytes, CUfunc_st*& handle) {
  const std::lock_guard<std::mutex> lock(images_mutex);
  const Driver& driver = image.driver;
  Function& function = image.functions[{context, entry}];
  if (!function.handle) {
    CUmod_st* module;
    CALL(cuModuleLoadData, &module, image.bytes.c_str());
    CALL(cuModuleGetFunction, &handle, module, entry.c_str());
    function.handle = handle;
  }
  handle = function.handle;
  if (shared_bytes > function.shared_bytes) {
    CALL(cuFuncSetAttribute, handle, CU_FUNC_ATTRIBUTE_MAX_DYNAMIC_SHARED_SIZE_BYTES, shared_bytes);
    function.shared_bytes = shared_bytes;
  }
  return ffi::Error::Success();
}

// The driver copies as much of this as the kernel's struct takes, before the launch returns.
struct Parameters {
  alignas(16) char bytes[1024] = {};
  size_t used = 0;

  template <typename Value>
  void add(Value value) {
    if (used + sizeof value <= sizeof bytes) std::memcpy(bytes + used, &value, sizeof value);
    used += sizeof value;
  }
};

// `present` has a 1 for each pointer that has a buffer, and a 0 for each null one.
ffi::Error launch(CUstream_st* stream, ffi::RemainingArgs inputs, ffi::RemainingRets results,
                  std::string_view name, std::string_view entry, ffi::Span<const int32_t> present,
                  ffi::Span<const int32_t> settings, int32_t blocks, int32_t threads,
                  int32_t shared_bytes) {
  Image* const image = find_image(name);
  if (!image) return ffi::Error::Internal("no CUDA image is named " + std::string(name));
  Parameters parameters;
  size_t next = 0;
  for (const int32_t has_buffer : present) {
    void* data = nullptr;
    if (has_buffer) {
      data = next < inputs.size()
                 ? inputs.get<ffi::AnyBuffer>(next)->untyped_data()
                 : results.get<ffi::AnyBuffer>(next - inputs.size()).value()->untyped_data();
      ++next;
    }
    parameters.add(data);
  }
  for (const int32_t setting : settings) parameters.add(setting);
  if (parameters.used > sizeof parameters.bytes) return ffi::Error::Internal("too many parameters");

  const Driver& driver = image->driver;
  CUctx_st* context;
  CALL(cuStreamGetCtx, stream, &context);
  CALL(cuCtxPushCurrent_v2, context);
  CUfunc_st* function;
  ffi::Error error = find_function(*image, context, std::string(entry), shared_bytes, function);
  if (error.success()) {
    void* pointers[] = {parameters.bytes};
    error = driver.error("cuLaunchKernel",
                         driver.cuLaunchKernel(function, blocks, 1, 1, threads, 1, 1, shared_bytes,
                                               stream, pointers, nullptr));
  }
  CALL(cuCtxPopCurrent_v2, &context);
  return error;
}

// A CPU has no streams, so each device's number stands for one. The results start as rubbish.
ffi::Error launch_on_host(int32_t device, ffi::RemainingArgs inputs, ffi::RemainingRets results,
                          std::string_view name, std::string_view entry,
                          ffi::Span<const int32_t> present, ffi::Span<const int32_t> settings,
                          int32_t blocks, int32_t threads, int32_t shared_bytes) {
  for (size_t index = 0; index < results.size(); ++index) {
    const ffi::AnyBuffer result = *results.get<ffi::AnyBuffer>(index).value();
    std::memset(result.untyped_data(), 0xFF, result.size_bytes());
  }
  return launch(reinterpret_cast<CUstream_st*>(intptr_t{device} + 1), inputs, results, name, entry,
                present, settings, blocks, threads, shared_bytes);
}

template <typename Context>
auto binding() {
  return ffi::Ffi::Bind()
      .Ctx<Context>()
      .RemainingArgs()
      .RemainingRets()
      .template Attr<std::string_view>("image")
      .template Attr<std::string_view>("entry")
      .template Attr<ffi::Span<const int32_t>>("present")
      .template Attr<ffi::Span<const int32_t>>("settings")
      .template Attr<int32_t>("blocks")
      .template Attr<int32_t>("threads")
      .template Attr<int32_t>("shared_bytes");
}

}  // namespace

// Returns null, or why the driver's library is of no use.
extern "C" const char* pasjax_add_image(const char* name, const char* bytes, size_t size,
                                        const char* driver_path) {
  void* const library = dlopen(driver_path, RTLD_NOW);
  if (!library) return dlerror();
  Driver driver;
#define FIND(name)                                                          \
  driver.name = reinterpret_cast<decltype(&::name)>(dlsym(library, #name)); \
  if (!driver.name) return "it has no " #name;
  FOR_DRIVER_FUNCTIONS(FIND)
  const std::lock_guard<std::mutex> lock(images_mutex);
  images.try_emplace(name, Image{driver, std::string(bytes, size), {}});
  return nullptr;
}

// Neither is marked as fit for command buffers, so XLA never calls them while it captures a graph.
XLA_FFI_DEFINE_HANDLER_SYMBOL(pasjax_launch, launch, binding<ffi::PlatformStream<CUstream_st*>>());
XLA_FFI_DEFINE_HANDLER_SYMBOL(pasjax_launch_on_host, launch_on_host, binding<ffi::DeviceOrdinal>());
