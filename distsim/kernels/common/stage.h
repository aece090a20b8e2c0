// Do not edit: `python -m distsim.kernels.stage_header` makes this from planner/ir/stage_format.py, which explains it.
// No includes, so that NVRTC reads this as it is.
#pragma once

namespace distsim {

using u64 = unsigned long long;

constexpr int kMaxTargets = 4;

enum PassKind : u64 {
  kPhases = 0,
  kButterfly = 1,
  kDense = 2,
  kPermute = 3,
  kTranspose = 4,
  kScale = 5,
  kParity = 6,
};

struct Condition {
  u64 ones;
  u64 zeros;
};
static_assert(sizeof(Condition) == 16, "NumPy adds no padding");

struct EncodedPass {
  u64 kind;
  u64 target_count;
  u64 targets[kMaxTargets];
  Condition condition;
  u64 first_term;
  u64 end_term;
  u64 first_number;
  u64 detail;
};
static_assert(sizeof(EncodedPass) == 96, "NumPy adds no padding");

}  // namespace distsim
