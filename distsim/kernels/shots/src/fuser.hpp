// Holds gates back, multiplied together into blocks of one or two qubits, until the state is needed.
// An error that a shot draws joins a block as any gate does, so it costs no pass of its own and no new plan.
#pragma once

#include <array>

#include "state.hpp"

namespace distsim::shots {

// No two blocks share a qubit.
class Fuser {
 public:
  void clear() { held_ = shrinking_ = 0; }

  void copy(const Fuser& other) {
    held_ = other.held_, shrinking_ = other.shrinking_, block_of_ = other.block_of_;
    for (u64 left = held_; left; left &= left - 1) {
      const int qubit = __builtin_ctzll(left);
      if (block_of_[qubit] == qubit) blocks_[qubit] = other.blocks_[qubit];
    }
  }

  void add(State& state, const Number* matrix, const int* qubits, int count, Where controls = {}) {
    u64 touched = controls.ones | controls.zeros;
    if (touched || count > 2) {
      for (int target = 0; target < count; ++target) touched |= bit(qubits[target]);
      release(state, touched);
      return state.apply(matrix, qubits, count, controls);
    }
    if (count == 2) return add_pair(state, matrix, qubits[0], qubits[1]);
    if (!(held_ & bit(qubits[0]))) return hold(qubits[0], matrix);
    Block& block = blocks_[block_of_[qubits[0]]];
    if (block.count == 1) return multiply<2, 2>(block, matrix, {0, 1});
    const int own = block.qubits[0] == qubits[0] ? 1 : 2, other = 3 - own;
    multiply<4, 2>(block, matrix, {0, own});
    multiply<4, 2>(block, matrix, {other, 3});
  }

  // For a matrix that is not unitary.
  void add_kraus(State& state, const Number* matrix, const int* qubits, int count) {
    add(state, matrix, qubits, count);
    shrinking_ |= bit(qubits[0]) & held_;
  }

  // Applies all that can change what these qubits show. A unitary on other qubits cannot.
  void settle(State& state, u64 qubits) { release(state, qubits | shrinking_); }

 private:
  struct Block {
    int count, qubits[2];
    Number matrix[16];
  };

  void release(State& state, u64 qubits) {
    while (const u64 left = qubits & held_) {
      const Block& block = blocks_[block_of_[__builtin_ctzll(left)]];
      state.apply(block.matrix, block.qubits, block.count);
      held_ &= ~(bit(block.qubits[0]) | bit(block.qubits[1]));
    }
    shrinking_ &= held_;
  }

  void hold(int qubit, const Number* matrix) {
    Block& block = blocks_[block_of_[qubit] = qubit];
    block.count = 1, block.qubits[0] = block.qubits[1] = qubit;
    std::copy_n(matrix, 4, block.matrix);
    held_ |= bit(qubit);
  }

  void add_pair(State& state, const Number* matrix, int first, int second) {
    const u64 both = bit(first) | bit(second);
    if ((held_ & both) != both || block_of_[first] != block_of_[second]) join(state, first, second);
    Block& block = blocks_[block_of_[first]];
    const int own = block.qubits[0] == first ? 1 : 2;
    multiply<4, 4>(block, matrix, {0, own, 3 - own, 3});
  }

  // Makes one block of two qubits, out of what each holds alone.
  void join(State& state, int first, int second) {
    static constexpr Number kIdentity[4] = {{1, 0}, {0, 0}, {0, 0}, {1, 0}};
    for (const int qubit : {first, second}) {
      if ((held_ & bit(qubit)) && blocks_[block_of_[qubit]].count == 2) release(state, bit(qubit));
      if (!(held_ & bit(qubit))) hold(qubit, kIdentity);
    }
    Block joined{2, {first, second}, {}};
    const Number *low = blocks_[first].matrix, *high = blocks_[second].matrix;
    for (int row = 0; row < 4; ++row) {
      for (int column = 0; column < 4; ++column) {
        joined.matrix[4 * row + column] = times(low[2 * (row % 2) + column % 2], high[2 * (row / 2) + column / 2]);
      }
    }
    blocks_[block_of_[second] = first] = joined;
  }

  // Mixes some rows of a block, which has kColumns columns, by a matrix.
  template <int kColumns, int kRows>
  static void multiply(Block& block, const Number* matrix, const std::array<int, kRows>& rows) {
    Number product[kRows][kColumns] = {};
    for (int row = 0; row < kRows; ++row) {
      for (int inner = 0; inner < kRows; ++inner) {
        const Number factor = matrix[row * kRows + inner];
        if (is_zero(factor)) continue;
        for (int column = 0; column < kColumns; ++column) {
          const Number term = times(factor, block.matrix[rows[inner] * kColumns + column]);
          product[row][column].re += term.re, product[row][column].im += term.im;
        }
      }
    }
    for (int row = 0; row < kRows; ++row) std::copy_n(product[row], kColumns, block.matrix + rows[row] * kColumns);
  }

  // The qubits that are in a block, and some qubit of each block that is not unitary.
  u64 held_ = 0, shrinking_ = 0;
  // A block is stored at its first qubit.
  std::array<unsigned char, kMostQubits> block_of_{};
  std::array<Block, kMostQubits> blocks_;
};

}  // namespace distsim::shots
