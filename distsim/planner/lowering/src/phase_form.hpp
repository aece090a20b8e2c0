// Recognises a two-qubit gate that is a controlled phase, perhaps with a swap, between one-qubit gates.
// Such are cx, ecr, cp, cry, rzz, swap and iswap, however they are spelt.
#pragma once

#include <cmath>
#include <optional>

#include "matrices.hpp"

namespace distsim {

// In order: `before` on each qubit, a phase `angle` where both are 1, `after` on each, and a swap if it `swaps`.
struct PhaseForm {
  std::array<One, 2> before;
  double angle;
  std::array<One, 2> after;
  bool swaps;

  bool changes_basis() const { return mixes(before[0]) || mixes(before[1]); }
  // All that happens to one qubit, if the angle is 0.
  One whole(int qubit) const { return after[qubit] * before[qubit]; }
};

// What the matrix does to one qubit while the other goes from `in` to `out`.
inline One part_on(int qubit, const Two& matrix, int out, int in) {
  const int own = 1 << qubit, other = 2 >> qubit;
  One part;
  for (int i = 0; i < 4; ++i) part.entries[i] = matrix(i / 2 * own + out * other, i % 2 * own + in * other);
  return part;
}

// In a phase form every part on a qubit is after · diagonal · before. So the product P†Q of any two parts is diagonal
// in the basis that `before` takes to 0 and 1, and its Pauli components point along that basis's axis.
template <std::size_t kParts>
One basis_change(const std::array<One, kParts>& parts) {
  double x = 0, y = 0, z = 0, longest = 0;
  auto consider = [&](double along_x, double along_y, double along_z) {
    const double length = along_x * along_x + along_y * along_y + along_z * along_z;
    if (length > longest) x = along_x, y = along_y, z = along_z, longest = length;
  };
  for (std::size_t p = 0; p < kParts; ++p) {
    for (std::size_t q = p; q < kParts; ++q) {
      const One n = parts[p].adjoint() * parts[q];
      const Number nx = n(0, 1) + n(1, 0), ny = Number(0, 1) * (n(0, 1) - n(1, 0)), nz = n(0, 0) - n(1, 1);
      consider(nx.real(), ny.real(), nz.real());
      consider(nx.imag(), ny.imag(), nz.imag());
    }
  }
  if (is_noise({x, y})) return One::identity();
  const double length = std::copysign(std::sqrt(longest), z), cosine = std::sqrt((1 + z / length) / 2);
  const Number sine = Number(x, y) / (2 * length * cosine);
  return {{cosine, std::conj(sine), -sine, cosine}};
}

inline One basis_change(int qubit, const Two& matrix) {
  std::array<One, 4> parts;
  for (int i = 0; i < 4; ++i) parts[i] = part_on(qubit, matrix, i / 2, i % 2);
  return basis_change(parts);
}

// The gate on one qubit while the other starts as 0, if the two stay unentangled. It is right but for a global phase.
inline One gate_on(int qubit, const Two& matrix) {
  auto weight = [](const One& part) { return std::norm(part(0, 0)) + std::norm(part(1, 0)); };
  const One first = part_on(qubit, matrix, 0, 0), second = part_on(qubit, matrix, 1, 0);
  One gate = weight(first) >= weight(second) ? first : second;
  const double size = std::sqrt(weight(gate));
  for (Number& entry : gate.entries) entry /= size;
  return gate;
}

// Multiples of a right angle are made exact, so that amplitudes which should cancel do.
inline double tidy_angle(Number factor) {
  const double angle = std::arg(factor), nearest = std::round(angle / (kPi / 2)) * (kPi / 2);
  return is_noise(angle - nearest) ? nearest : angle;
}

// The guess is checked against the whole matrix, so a form that is returned is right to within `kNoise`.
inline std::optional<PhaseForm> phase_form(const Two& matrix) {
  for (const bool swaps : {false, true}) {
    const Two unswapped = swaps ? then_swapped(matrix) : matrix;
    const std::array<One, 2> before{basis_change(0, unswapped), basis_change(1, unswapped)};
    const Two rest = unswapped * side_by_side(before).adjoint();
    std::array<One, 2> after{gate_on(0, rest), gate_on(1, rest)};
    const Two phases = side_by_side(after).adjoint() * rest;
    // A wrong guess at `after` can be singular, and so hide the rest.
    if (!phases.is_diagonal() || std::norm(phases(3, 3)) < 0.5) continue;
    after[0] = after[0] * One{{phases(0, 0), 0, 0, phases(1, 1)}};
    after[1] = after[1] * phase_gate(phases(2, 2) / phases(0, 0));
    return PhaseForm{before, tidy_angle(phases(3, 3) * phases(0, 0) / (phases(1, 1) * phases(2, 2))), after, swaps};
  }
  return std::nullopt;
}

}  // namespace distsim
