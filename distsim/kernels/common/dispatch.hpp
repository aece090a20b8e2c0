// Chooses among the builds of a kernel's `loops.cpp`, which CMakeLists.txt compiles once for each instruction set.
//
// That file fills a table of function pointers. The table's type has the static members kBaseline, kAvx2 and kAvx512,
// and each build defines the one that DISTSIM_SET names. It may call only functions that are static or always inlined:
// of any other, the linker could keep the copy for a wider set, and give it to all callers.
#pragma once

#include <string>
#include <utility>
#include <vector>

#include "common/require.hpp"

namespace distsim {

// What every processor has: SSE2 or NEON.
constexpr int kBaselineVectorBytes = 16;

// The name and the bytes in a vector of each set that this processor can run, widest first.
inline const std::vector<std::pair<std::string, int>>& instruction_sets() {
  static const auto sets = [] {
    std::vector<std::pair<std::string, int>> found;
#ifdef DISTSIM_X86
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") && __builtin_cpu_supports("bmi")) {
      if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) found.emplace_back("avx512", 64);
      found.emplace_back("avx2", 32);
    }
#endif
    found.emplace_back("baseline", kBaselineVectorBytes);
    return found;
  }();
  return sets;
}

template <class Table>
const Table& dispatch(int vector_bytes) {
  bool is_present = false;
  for (const auto& set : instruction_sets()) is_present |= set.second == vector_bytes;
  require(is_present, "this processor has no vectors of that width");
#ifdef DISTSIM_X86
  if (vector_bytes == 64) return Table::kAvx512;
  if (vector_bytes == 32) return Table::kAvx2;
#endif
  return Table::kBaseline;
}

template <class Table>
const Table& dispatch(const std::string& name) {
  for (const auto& set : instruction_sets()) {
    if (set.first == name) return dispatch<Table>(set.second);
  }
  throw std::invalid_argument("this processor has no such instruction set");
}

}  // namespace distsim
