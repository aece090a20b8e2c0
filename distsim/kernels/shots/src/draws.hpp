// The random numbers of distsim/draws.py.
#pragma once

#include <cstdint>

#include "common/stage.h"

namespace distsim::shots {

using Shot = std::uint32_t;

constexpr u64 kGolden = 0x9E3779B97F4A7C15;

inline u64 mix(u64 word) {
  word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9;
  word = (word ^ (word >> 27)) * 0x94D049BB133111EB;
  return word ^ (word >> 31);
}

inline u64 key_for(u64 key, u64 counter) { return mix(mix(key + kGolden) + counter * kGolden); }

inline double uniform(u64 key, u64 counter) { return std::int64_t(mix(key + counter * kGolden) >> 11) * 0x1p-53; }

}  // namespace distsim::shots
