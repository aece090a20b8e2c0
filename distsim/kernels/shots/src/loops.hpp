// The loops over the amplitudes of a small state, for one instruction set and precision.
//
// The array is a row of vectors: the real parts of 2^lane_bits amplitudes, then their imaginary parts. It has at least
// one such pair, whose unused lanes are zero. A position is a bit of an amplitude's index.
#pragma once

#include <cstddef>

#include "common/number.hpp"
#include "common/stage.h"

namespace distsim::shots {

constexpr int kMostTargets = 3;

// The indices that have all of the bits `ones` and none of `zeros`.
struct Where {
  u64 ones = 0, zeros = 0;

  Where with(u64 bit, bool value) const { return value ? Where{ones | bit, zeros} : Where{ones, zeros | bit}; }
};

struct Loops {
  int lane_bits;
  std::size_t amplitude_bytes;
  // Makes the state of no qubits.
  void (*start)(void* data);
  // The matrix is given row by row, and its first position is the least significant.
  void (*apply)(void* data, int bits, const Number* matrix, const int* positions, int count, Where where);
  // Σ|amplitude|².
  double (*weight)(const void* data, int bits, Where where);
  // Keeps the half with this value at `position`, times `scale`. The top position takes the place of that one.
  void (*drop)(void* data, int bits, int position, bool value, double scale);
  // ⟨ψ|XZ|ψ⟩, for X on the positions in `flips` and Z on those in `signs`.
  Number (*mean)(const void* data, int bits, u64 flips, u64 signs);
};

struct LoopsByPrecision {
  Loops doubles, singles;

  static const LoopsByPrecision kBaseline, kAvx2, kAvx512;
};

}  // namespace distsim::shots
