// Multiplies each row by `factor`, a row a share. A negative first entry runs out of memory.
#include "../../pasjax/native/xla_call.h"

static void scale(XlaCall& call) {
  const auto rows = call.argument<int32_t>(0);
  const auto scaled = call.result<float>(0);
  const float factor = call.attribute<float>("factor");
  const bool joins_in = call.attribute<bool>("joins_in");
  if (!call.fits()) return;
  const int64_t width = rows.shape[1];
  call.share_out(rows.shape[0], joins_in, [=](int64_t row) {
    for (int64_t i = row * width; i < (row + 1) * width; ++i) {
      scaled.data[i] = factor * rows.data[i];
    }
    return rows.data[row * width] >= 0;
  });
}

XLA_HANDLER(pasjax_scale, scale)
