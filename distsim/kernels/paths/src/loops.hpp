// The vectorised loops, each of which takes the `count` paths of a bundle through one operation.
#pragma once

#include <cstddef>

#include "common/number.hpp"
#include "common/stage.h"

namespace distsim::paths {

using std::size_t;

// A sum is zero if it is this much smaller than its terms, since that is what rounding leaves of zero.
constexpr double kCancelled = 0x1p-46;
// The amplitudes of a pair gather more rounding with each gate that they take, up to a cap.
constexpr double kCancelledPerGate = 0x1p-51, kCancelledAtMost = 0x1p-36;

// A complex number for each path.
struct Column {
  double *re, *im;
};

// The amplitudes of |0⟩ and |1⟩ that one qubit has on each path.
struct PairColumns {
  Column of[2];
};

// The bit that one qubit has on each path: words[path] & mask.
struct BitColumn {
  u64* words;
  u64 mask;
};

// The paths on which a gate is on: those with (words[path] & mask) == value.
struct Where {
  const u64* words;
  u64 mask, value;
};

// entry[to][from]
struct Matrix2 {
  Number entry[2][2];
};

constexpr int kMostTableBits = 7;

struct Loops {
  size_t (*count_on)(size_t count, Where where);
  // Makes off[path] non-zero where the gate is off, which joins conditions on several words into one.
  void (*mark_off)(size_t count, Where where, u64* off);
  void (*multiply)(size_t count, Where where, Number factor, Column numbers);
  // Multiplies by factors[i][v] for each i below `width`, where v is bit `lowest` + i of the path's word.
  void (*multiply_by_bits)(size_t count, const u64* words, int lowest, int width, const Number (*factors)[2],
                           Column numbers);
  void (*flip)(size_t count, Where where, BitColumn bit);
  void (*exchange)(size_t count, Where where, Column first, Column second);
  // Turns a bit into the pair that the matrix makes of it.
  void (*bit_to_pair)(size_t count, Where where, const Matrix2& matrix, BitColumn bit, PairColumns pair);
  // Applies the matrix. A result below `tolerance` times its terms becomes zero. Returns the weight so dropped.
  double (*transform)(size_t count, Where where, const Matrix2& matrix, double tolerance, PairColumns pair,
                      Column amplitudes);
  // How many paths have both amplitudes of the pair non-zero.
  size_t (*count_superposed)(size_t count, PairColumns pair);
  // For a pair that is superposed on no path. Its amplitude moves to the path's.
  void (*pair_to_bit)(size_t count, PairColumns pair, BitColumn bit, Column amplitudes);

  static const Loops kBaseline, kAvx2, kAvx512;
};

}  // namespace distsim::paths
