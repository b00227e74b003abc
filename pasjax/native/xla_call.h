// A call from an XLA program on a CPU, through XLA's C interface.
// Its C++ wrapper, ffi.h, would take longer to compile than the kernels themselves.
#pragma once
#include <atomic>
#include <cstdint>
#include <cstring>
#include <type_traits>

#include "xla/ffi/api/c_api.h"

// The first two members of each struct that XLA is handed.
#define XLA_ARGUMENTS(name, ...) name{name##_STRUCT_SIZE, nullptr, __VA_ARGS__}

template <typename T>
struct XlaArray {
  T* data;  // null if it is empty
  const int64_t* shape;
  int64_t size;
};

class XlaCall {
 public:
  explicit XlaCall(XLA_FFI_CallFrame* frame) : frame_(frame) {}

  // With T = void, an array of any type.
  template <typename T>
  XlaArray<const T> argument(int index) {
    return array<const T>(index < frame_->args.size ? frame_->args.args[index] : nullptr);
  }
  template <typename T>
  XlaArray<T> result(int index) {
    return array<T>(index < frame_->rets.size ? frame_->rets.rets[index] : nullptr);
  }

  template <typename T>
  T attribute(const char* name) {
    const XLA_FFI_Attrs& all = frame_->attrs;
    for (int64_t i = 0; i < all.size; ++i) {
      const XLA_FFI_ByteSpan& found = *all.names[i];
      if (found.len != std::strlen(name) || std::memcmp(found.ptr, name, found.len)) continue;
      const auto* scalar = static_cast<const XLA_FFI_Scalar*>(all.attrs[i]);
      if (all.types[i] == XLA_FFI_AttrType_SCALAR && holds<T>(scalar->dtype)) {
        return *static_cast<const T*>(scalar->value);
      }
    }
    fits_ = false;
    return T{};
  }

  // Whether all that has been read so far is there, and of the type asked for. If not, the
  // handler just returns, and the call fails.
  bool fits() const { return fits_; }

  // At least one.
  int64_t threads() const {
    int64_t count = 0;
    auto query = XLA_ARGUMENTS(XLA_FFI_ThreadPool_NumThreads_Args, frame_->ctx, &count);
    return went_well(frame_->api->XLA_FFI_ThreadPool_NumThreads(&query)) && count ? count : 1;
  }

  // Ends the call once work(0) to work(count - 1) have run on XLA's threads; the first on this one
  // if `joins_in`. Each returns false if it has run out of memory. `count` is at least one.
  template <typename Work>
  void share_out(int64_t count, bool joins_in, Work work) {
    const XLA_FFI_Api* const api = frame_->api;
    auto created = XLA_ARGUMENTS(XLA_FFI_Future_Create_Args, nullptr);
    if ((error_ = api->XLA_FFI_Future_Create(&created))) return;
    frame_->future = created.future;
    auto* const job = new Job<Work>{api, created.future, work, {count}};
    for (int64_t share = count; share--;) {
      auto task = XLA_ARGUMENTS(XLA_FFI_ThreadPool_Schedule_Args, frame_->ctx, Job<Work>::run, job);
      const bool is_here = joins_in && !share;
      if (is_here || !went_well(api->XLA_FFI_ThreadPool_Schedule(&task))) Job<Work>::run(job);
    }
  }

  // What a function that is registered with JAX does.
  static XLA_FFI_Error* handle(XLA_FFI_CallFrame* frame, void (*handler)(XlaCall&)) {
    auto* const question = frame->extension_start;  // its type's name varies with jaxlib
    if (question && question->type == XLA_FFI_Extension_Metadata) {
      XLA_FFI_Metadata& about = *reinterpret_cast<XLA_FFI_Metadata_Extension*>(question)->metadata;
      about.api_version = XLA_ARGUMENTS(XLA_FFI_Api_Version, XLA_FFI_API_MAJOR, XLA_FFI_API_MINOR);
      about.traits = 0;
      about.state_type_id = XLA_FFI_UNKNOWN_TYPE_ID;
      return nullptr;
    }
    XlaCall call(frame);
    handler(call);
    if (call.fits_) return call.error_;
    return error(frame->api, XLA_FFI_Error_Code_INVALID_ARGUMENT,
                 "An operand of a C++ kernel is missing, or of another type");
  }

 private:
  // The last share to finish reports, and deletes it.
  template <typename Work>
  struct Job {
    const XLA_FFI_Api* api;
    XLA_FFI_Future* future;
    Work work;
    std::atomic<int64_t> unfinished, next{0};
    std::atomic<bool> failed{false};

    static void run(void* data) {
      Job* const job = static_cast<Job*>(data);
      if (!job->work(job->next++)) job->failed = true;
      if (--job->unfinished) return;
      if (job->failed) {
        XLA_FFI_Error* const reason =
            error(job->api, XLA_FFI_Error_Code_RESOURCE_EXHAUSTED, "Out of memory in a C++ kernel");
        auto failure = XLA_ARGUMENTS(XLA_FFI_Future_SetError_Args, job->future, reason);
        job->api->XLA_FFI_Future_SetError(&failure);
      } else {
        auto success = XLA_ARGUMENTS(XLA_FFI_Future_SetAvailable_Args, job->future);
        job->api->XLA_FFI_Future_SetAvailable(&success);
      }
      delete job;
    }
  };

  // Complex numbers are read as pairs of floats.
  template <typename T>
  static bool holds(XLA_FFI_DataType type) {
    using Plain = std::remove_const_t<T>;
    switch (type) {
      case XLA_FFI_DataType_PRED: return std::is_same_v<Plain, bool>;
      case XLA_FFI_DataType_U8: return std::is_same_v<Plain, uint8_t>;
      case XLA_FFI_DataType_S32: return std::is_same_v<Plain, int32_t>;
      case XLA_FFI_DataType_U32: return std::is_same_v<Plain, uint32_t>;
      case XLA_FFI_DataType_F32:
      case XLA_FFI_DataType_C64: return std::is_same_v<Plain, float>;
      default: return false;
    }
  }

  template <typename T>
  XlaArray<T> array(const void* operand) {
    const auto* buffer = static_cast<const XLA_FFI_Buffer*>(operand);
    if (!buffer || !(std::is_void_v<T> || holds<T>(buffer->dtype))) {
      fits_ = false;
      return {};
    }
    int64_t size = 1;
    for (int64_t axis = 0; axis < buffer->rank; ++axis) size *= buffer->dims[axis];
    return {size ? static_cast<T*>(buffer->data) : nullptr, buffer->dims, size};
  }

  static XLA_FFI_Error* error(const XLA_FFI_Api* api, XLA_FFI_Error_Code code, const char* text) {
    auto wanted = XLA_ARGUMENTS(XLA_FFI_Error_Create_Args, text, code);
    return api->XLA_FFI_Error_Create(&wanted);
  }

  // A program may have no pool of threads; then the work is done here.
  bool went_well(XLA_FFI_Error* failure) const {
    auto unwanted = XLA_ARGUMENTS(XLA_FFI_Error_Destroy_Args, failure);
    if (failure) frame_->api->XLA_FFI_Error_Destroy(&unwanted);
    return !failure;
  }

  XLA_FFI_CallFrame* frame_;
  XLA_FFI_Error* error_ = nullptr;
  bool fits_ = true;
};

#define XLA_HANDLER(symbol, handler) \
  extern "C" XLA_FFI_Error* symbol(XLA_FFI_CallFrame* frame) { \
    return XlaCall::handle(frame, handler); \
  }
