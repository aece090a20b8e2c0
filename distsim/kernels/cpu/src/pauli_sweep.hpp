// Pauli strings that share one sweep over an array. `Store` in kernels/store.py says what each task is.
#pragma once

#include <cstdint>
#include <vector>

#include "pauli_program.hpp"

namespace distsim {

// The array, and the vectors that its loops use.
struct ArrayShape {
  int bits;
  bool single;
  int vector_bytes;
};

// A string's masks, by the bits of an amplitude's number in its tile.
struct TileString {
  std::uint32_t x, z;
};

// A tile is an origin with all exclusive-ors of `basis`. Each mask's highest bit, its pivot, is in no other mask.
struct PauliTile {
  PauliTile(ArrayShape shape, std::vector<u64> masks);

  int bits() const { return static_cast<int>(basis.size()); }
  bool has_runs_of(int run_bits) const;
  TileString string(u64 x, u64 z) const;

  std::vector<u64> basis;  // Ascending.
  u64 pivots = 0;
};

class PauliSweep {
 public:
  PauliSweep(ArrayShape shape, std::vector<u64> basis, const u64* xs, const u64* zs, const bool* imaginary,
             std::size_t count);

  const ArrayShape& shape() const { return shape_; }
  std::size_t size() const { return signs_.size(); }

  void rotate(void* state, const double* angles, u64 outer, int threads) const;
  void overlaps(const void* bra, const void* ket, double* sums, u64 outer, int threads) const;
  void rotate_adjoint(void* bra, void* ket, const double* angles, double* sums, u64 outer, int threads) const;

 private:
  void add_string(u64 x, u64 z, bool imaginary);
  void begin_pass(std::uint32_t x, bool imaginary, bool odd);
  void end_pass();
  std::vector<double> cosines_and_sines(const double* angles) const;
  void run(PauliOperands operands, int threads) const;

  ArrayShape shape_;
  PauliTile tile_;
  std::vector<u64> addresses_;
  int lane_bits_ = 0, corner_bits_ = 0;
  bool rotations_ = true;  // Whether every string's exponential is unitary.
  PauliRunner runner_;
  std::vector<PauliPass> passes_;
  std::vector<PauliSigns> signs_;

  // Of the pass being made: the bits of a vector's number that its loop runs over, and the parities of them that its
  // table tells apart.
  u64 loop_bits_ = 0;
  std::vector<u64> parities_;
};

}  // namespace distsim
