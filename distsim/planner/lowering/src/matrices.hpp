// Matrices on one and two qubits. On two, qubit 0 is the least significant bit of an index.
#pragma once

#include <array>
#include <complex>

namespace distsim {

using Number = std::complex<double>;

constexpr double kPi = 3.14159265358979323846;
// What rounding leaves of a zero in a run of gates whose angles a transpiler has computed. As `NOISE` in nodes.py.
constexpr double kNoise = 5e-14;

inline bool is_noise(Number entry) { return std::norm(entry) < kNoise * kNoise; }

template <int N>
struct Matrix {
  std::array<Number, N * N> entries{};

  static Matrix identity() {
    Matrix one;
    for (int i = 0; i < N; ++i) one(i, i) = 1;
    return one;
  }

  Number& operator()(int row, int column) { return entries[row * N + column]; }
  Number operator()(int row, int column) const { return entries[row * N + column]; }

  Matrix operator*(const Matrix& earlier) const {
    Matrix product;
    for (int row = 0; row < N; ++row) {
      for (int column = 0; column < N; ++column) {
        double re = 0, im = 0;
        for (int i = 0; i < N; ++i) {
          const Number a = (*this)(row, i), b = earlier(i, column);
          re += a.real() * b.real() - a.imag() * b.imag();
          im += a.real() * b.imag() + a.imag() * b.real();
        }
        product(row, column) = {re, im};
      }
    }
    return product;
  }

  Matrix adjoint() const {
    Matrix result;
    for (int i = 0; i < N * N; ++i) result.entries[i] = std::conj((*this)(i % N, i / N));
    return result;
  }

  bool is_diagonal() const {
    for (int i = 0; i < N * N; ++i) {
      if (i / N != i % N && !is_noise(entries[i])) return false;
    }
    return true;
  }
};

using One = Matrix<2>;
using Two = Matrix<4>;

const One kX{{0, 1, 1, 0}};

inline One phase_gate(Number factor) { return {{1, 0, 0, factor}}; }

// Whether the gate is nearer to an X than to the identity, but for phases.
inline bool inverts(const One& gate) { return std::norm(gate(1, 0)) > std::norm(gate(0, 0)); }

// How far the gate is from taking basis states to basis states: 0 for a phase or an X, √½ for a Hadamard.
inline double mixing(const One& gate) { return std::sqrt(std::min(std::norm(gate(0, 0)), std::norm(gate(1, 0)))); }

inline bool mixes(const One& gate) { return mixing(gate) >= kNoise; }

// The nearest gate that does not mix.
inline One unmixed(const One& gate) {
  auto unit = [](Number entry) { return entry / std::sqrt(std::norm(entry)); };
  return inverts(gate) ? One{{0, unit(gate(0, 1)), unit(gate(1, 0)), 0}}
                       : One{{unit(gate(0, 0)), 0, 0, unit(gate(1, 1))}};
}

inline Two side_by_side(const std::array<One, 2>& gates) {
  Two both;
  for (int row = 0; row < 4; ++row) {
    for (int column = 0; column < 4; ++column) {
      both(row, column) = gates[0](row % 2, column % 2) * gates[1](row / 2, column / 2);
    }
  }
  return both;
}

// The gate on qubit 0, where qubit 1 has the value `control`.
inline Two controlled(const One& gate, int control) {
  Two matrix = Two::identity();
  for (int i = 0; i < 4; ++i) matrix(2 * control + i / 2, 2 * control + i % 2) = gate.entries[i];
  return matrix;
}

// The matrix, and then a swap.
inline Two then_swapped(Two matrix) {
  for (int column = 0; column < 4; ++column) std::swap(matrix(1, column), matrix(2, column));
  return matrix;
}

// The same gate, with its qubits numbered the other way.
inline Two reversed(Two matrix) {
  for (int row = 0; row < 4; ++row) std::swap(matrix(row, 1), matrix(row, 2));
  return then_swapped(matrix);
}

}  // namespace distsim
