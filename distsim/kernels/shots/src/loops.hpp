// The loops over the amplitudes of a small state, for one instruction set and precision.
//
// The array is a row of vectors: the real parts of 2^lane_bits amplitudes, then their imaginary parts. It has at least
// one such pair, whose unused lanes are zero. A position is a bit of an amplitude's index.
#pragma once

#include <cstddef>

#include "common/number.hpp"
#include "common/stage.h"

namespace distsim::shots {

constexpr int kMostQubits = 26, kMostTargets = 6;
// A matrix on up to so many targets has a loop of its own for each shape.
constexpr int kNarrowTargets = 3;

// The indices that have all of the bits `ones` and none of `zeros`.
struct Where {
  u64 ones = 0, zeros = 0;

  Where with(u64 bit, bool value) const { return value ? Where{ones | bit, zeros} : Where{ones, zeros | bit}; }
};

// Takes an amplitude's index to the value of some qubits: `base`, plus the part of each position that is set.
struct ValueMap {
  u64 base = 0, parts[kMostQubits] = {};
};

struct Loops {
  int lane_bits;
  std::size_t amplitude_bytes;
  // Makes the state of no qubits.
  void (*start)(void* data);
  // From complex numbers of this precision in index order. Leaves out the qubits whose value is sure, and gives those.
  Where (*load)(void* data, const void* amplitudes, int qubits);
  // The matrix is given row by row, and its first position is the least significant.
  void (*apply)(void* data, int bits, const Number* matrix, const int* positions, int count, Where where);
  // Multiplies each amplitude by the entry of its value.
  void (*apply_diagonal)(void* data, int bits, const Number* entries, const ValueMap& map, Where where);
  // Adds each |amplitude|² to the sum of its value.
  void (*add_weights)(const void* data, int bits, const ValueMap& map, double* sums);
  // Copies the amplitudes at `first` plus each offset.
  void (*gather)(const void* data, u64 first, const u64* offsets, std::size_t count, Number* amplitudes);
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
