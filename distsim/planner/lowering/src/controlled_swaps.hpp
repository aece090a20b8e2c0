// Recognises runs on three qubits that make a controlled swap between one-qubit gates, however they are spelt.
#pragma once

#include <algorithm>
#include <map>

#include "phase_form.hpp"
#include "runs.hpp"

namespace distsim {

using Three = Matrix<8>;
// Two targets, and then a control.
using Triple = std::array<int, 3>;

// No controlled swap has fewer gates on pairs, and the textbook's has eight.
constexpr std::size_t kFewestSwapRuns = 5, kMostSwapRuns = 8;

// In order: `before` on each qubit, the controlled swap, and `after` on each.
struct SwapForm {
  std::array<One, 3> before, after;
};

struct ControlledSwap {
  Triple qubits;
  SwapForm form;
  std::array<One, 2> following;  // The one-qubit gates that come next on its targets.
};

// The matrix, and then a gate on two of its qubits.
inline Three then_on(Three matrix, const Two& gate, Pair places) {
  const int low = 1 << places[0], high = 1 << places[1];
  for (const int other : {0, 7 ^ low ^ high}) {
    const int rows[4] = {other, other | low, other | high, other | low | high};
    for (const int first_column : {0, 4}) {
      Two block;
      for (int i = 0; i < 16; ++i) block.entries[i] = matrix(rows[i / 4], first_column + i % 4);
      block = gate * block;
      for (int i = 0; i < 16; ++i) matrix(rows[i / 4], first_column + i % 4) = block.entries[i];
    }
  }
  return matrix;
}

inline Three on_control(const One& gate) {
  return then_on(Three::identity(), side_by_side({One::identity(), gate}), {0, 2});
}

// The same gate, with its first qubit numbered last.
inline Three rotated(const Three& matrix) {
  auto old_index = [](int index) { return (index % 4) * 2 + index / 4; };
  Three renumbered;
  for (int i = 0; i < 64; ++i) renumbered.entries[i] = matrix(old_index(i / 8), old_index(i % 8));
  return renumbered;
}

// What the matrix does to its last qubit, for each way that the others can go.
inline std::array<One, 16> parts_on_last(const Three& matrix) {
  std::array<One, 16> parts;
  for (int i = 0; i < 64; ++i) parts[i / 4].entries[i % 4] = matrix(i / 16 + 4 * (i / 2 % 2), i / 4 % 4 + 4 * (i % 2));
  return parts;
}

// A quick test that no one-qubit gate changes: the operator Schmidt weights of a swap's target are 5/8 and three times
// 1/8, so their squares add up to 7/16.
inline bool last_may_be_swapped(const Three& matrix) {
  const std::array<One, 16> parts = parts_on_last(matrix);
  double squares = 0;
  for (int p = 0; p < 4; ++p) {
    for (int q = p; q < 4; ++q) {
      double re = 0, im = 0;
      for (const One& part : parts) {
        const Number a = part.entries[p], b = part.entries[q];
        re += a.real() * b.real() + a.imag() * b.imag(), im += a.real() * b.imag() - a.imag() * b.real();
      }
      squares += (p == q ? 1 : 2) * (re * re + im * im) / 64;
    }
  }
  return std::abs(squares - 7.0 / 16) < 1e-9;
}

// What the matrix does to the targets while the control goes from `in` to `out`.
inline Two part_on_targets(const Three& matrix, int out, int in) {
  Two part;
  for (int i = 0; i < 16; ++i) part.entries[i] = matrix(4 * out + i / 4, 4 * in + i % 4);
  return part;
}

// The gates `before` and `after` on the third qubit between which it is only a control, if it is one in any basis.
inline std::array<One, 2> control_bases(const Three& matrix) {
  const std::array<One, 16> parts = parts_on_last(matrix);
  const One before = basis_change(parts);
  One after;
  for (const int value : {0, 1}) {
    double heaviest = 0;
    for (const One& part : parts) {
      const One turned = part * before.adjoint();
      const double size = std::sqrt(std::norm(turned(0, value)) + std::norm(turned(1, value)));
      if (size <= heaviest) continue;
      heaviest = size;
      for (const int row : {0, 1}) after(row, value) = turned(row, value) / size;
    }
  }
  return {before, after};
}

// Every guess is checked against the whole matrix, so a form that is returned is right to within a few `kNoise`.
inline std::optional<SwapForm> swap_form(const Three& matrix) {
  auto [before, after] = control_bases(matrix);
  const Three rest = on_control(after.adjoint()) * matrix * on_control(before.adjoint());
  for (const int value : {0, 1}) {
    const Two leak = part_on_targets(rest, 1 - value, value);
    if (!std::all_of(leak.entries.begin(), leak.entries.end(), is_noise)) return std::nullopt;
  }
  auto idle = phase_form(part_on_targets(rest, 0, 0)), active = phase_form(part_on_targets(rest, 1, 1));
  if (!idle || !active || idle->angle != 0 || active->angle != 0 || idle->swaps == active->swaps) return std::nullopt;
  if (idle->swaps) {
    std::swap(idle, active);
    before = kX * before, after = after * kX;
  }
  // One gate on the second target before the swap, and its inverse after, must explain how the two cases differ.
  const One turn = idle->whole(0).adjoint() * active->whole(1);
  const One left = idle->whole(1).adjoint() * active->whole(0) * turn;
  if (!left.is_diagonal() || !is_noise(left(0, 0) - left(1, 1))) return std::nullopt;
  return SwapForm{{One::identity(), turn, before},
                  {idle->whole(0), idle->whole(1) * turn.adjoint(), after * phase_gate(left(0, 0))}};
}

// Finds them among the runs. Each is kept under its second run, where all its qubits are ready and none has moved on.
class ControlledSwaps {
 public:
  explicit ControlledSwaps(const Runs& runs) : taken(runs.steps.size()), runs_(runs) {
    for (std::size_t first = 0; first < taken.size(); ++first) {
      if (free_run(first)) search_from(first);
    }
  }

  std::map<std::size_t, ControlledSwap> at;
  // Whether each step is part of one.
  std::vector<bool> taken;

 private:
  // One for each of three qubits.
  using Steps = std::array<std::size_t, 3>;
  // A run, and the `next` steps once it is done.
  struct Chained {
    std::size_t step;
    Steps next;
  };

  const Run* free_run(std::size_t step) const {
    return step == kNoStep || taken[step] ? nullptr : std::get_if<Run>(&runs_.steps[step]);
  }

  void search_from(std::size_t first) {
    const Run& run = *free_run(first);
    const std::size_t second = std::min(run.next[0], run.next[1]);
    if (!free_run(second)) return;
    const Pair joining = free_run(second)->qubits;
    const bool first_is_known = joining[0] == run.qubits[0] || joining[0] == run.qubits[1];
    const Triple qubits{run.qubits[0], run.qubits[1], joining[first_is_known]};
    const std::vector<Chained> chained = chain(qubits, {first, first, second});
    if (chained.size() < kFewestSwapRuns) return;
    Three matrix = Three::identity();
    for (std::size_t count = 1; count <= chained.size(); ++count) {
      const auto& [step, next] = chained[count - 1];
      const Run& last = *free_run(step);
      const Pair places{place_of(qubits, last.qubits[0]), place_of(qubits, last.qubits[1])};
      for (const Link& link : last.links) matrix = then_on(matrix, link.matrix * side_by_side(link.before), places);
      if (const auto swap = count < kFewestSwapRuns ? std::nullopt : as_swap(matrix, qubits, next)) {
        at[second] = *swap;
        for (std::size_t i = 0; i < count; ++i) taken[chained[i].step] = true;
        return;
      }
    }
  }

  static int place_of(const Triple& qubits, int qubit) {
    return int(std::find(qubits.begin(), qubits.end(), qubit) - qubits.begin());
  }

  // The runs that follow one another on these qubits, with no other step between. `next` has the first on each.
  std::vector<Chained> chain(const Triple& qubits, Steps next) const {
    std::vector<Chained> chained;
    while (chained.size() < kMostSwapRuns) {
      const std::size_t step = next[0] == next[1] || next[0] == next[2] ? next[0] : next[1];
      const Run* run = free_run(step);
      if (!run || std::count(next.begin(), next.end(), step) < 2) break;
      for (const int side : {0, 1}) next[place_of(qubits, run->qubits[side])] = run->next[side];
      chained.push_back({step, next});
    }
    return chained;
  }

  // Tries each qubit as the control.
  std::optional<ControlledSwap> as_swap(Three matrix, Triple qubits, Steps next) const {
    int targets = 0;
    for (int turn = 0; turn < 3; ++turn, matrix = rotated(matrix)) targets |= last_may_be_swapped(matrix) << turn;
    for (int turn = 0; turn < 3; ++turn, matrix = rotated(matrix)) {
      if (const auto form = targets == (7 ^ 1 << turn) ? swap_form(matrix) : std::nullopt) {
        return {{qubits, *form, {runs_.gate_before(next[0], qubits[0]), runs_.gate_before(next[1], qubits[1])}}};
      }
      std::rotate(qubits.begin(), qubits.begin() + 1, qubits.end());
      std::rotate(next.begin(), next.begin() + 1, next.end());
    }
    return std::nullopt;
  }

  const Runs& runs_;
};

}  // namespace distsim
