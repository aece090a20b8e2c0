// Bit arithmetic on 64-bit indices. Static, because it is compiled for several instruction sets.
#pragma once

#include "common/stage.h"

namespace distsim {

static inline u64 low_bits(int count) { return (u64{1} << count) - 1; }
static inline int count_bits(u64 mask) { return __builtin_popcountll(mask); }
static inline int lowest_bit(u64 mask) { return __builtin_ctzll(mask); }

static inline bool holds(const Condition& condition, u64 index) {
  return !(~index & condition.ones) && !(index & condition.zeros);
}

// The bits of `value`, lowest first, at the set bits of `mask`.
static inline u64 deposit(u64 value, u64 mask) {
  u64 result = 0;
  for (; value && mask; value >>= 1, mask &= mask - 1) result |= (value & 1) ? (mask & -mask) : 0;
  return result;
}

// The bits of `value` at the set bits of `mask`, packed together. It undoes `deposit`.
static inline u64 extract(u64 value, u64 mask) {
  u64 result = 0;
  for (u64 bit = 1; mask; bit <<= 1, mask &= mask - 1) result |= (value & mask & -mask) ? bit : 0;
  return result;
}

// deposit(n + 1, mask), given deposit(n, mask).
static inline u64 next_within(u64 index, u64 mask) { return (index - mask) & mask; }

}  // namespace distsim
