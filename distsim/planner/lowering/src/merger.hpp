// Writes each run as the cheapest thing that it is. merge.py gives the rules.
#pragma once

#include "controlled_swaps.hpp"
#include "phase_form.hpp"
#include "runs.hpp"

namespace distsim {

// A run that is nothing simpler becomes a matrix if its parts cost this many rotations.
constexpr int kMatrixCost = 4;
constexpr int kUnknown = -1;

struct Merged {
  enum Kind { kUnchanged, kOneQubit, kPhase, kMatrix, kFlip, kSwap, kControlledSwap } kind;
  Pair qubits{};
  std::size_t source = 0;
  double angle = 0;
  One gate{};
  Two matrix{};
  int control = 0;
};

class Merger {
 public:
  // `values` has 0 or 1 for each qubit that is known to start in that state, and `kUnknown` for the others.
  Merger(const Runs& runs, const std::vector<int>& values) : qubits_(values.size()) {
    for (std::size_t qubit = 0; qubit < values.size(); ++qubit) qubits_[qubit].value = values[qubit];
    out.reserve(2 * runs.steps.size() + values.size());
    const ControlledSwaps swaps(runs);
    for (std::size_t step = 0; step < runs.steps.size(); ++step) {
      if (swaps.taken[step]) {
        if (const auto swap = swaps.at.find(step); swap != swaps.at.end()) add_controlled_swap(swap->second);
      } else if (const Run* run = std::get_if<Run>(&runs.steps[step])) {
        add_run(*run);
      } else {
        const Barrier& barrier = std::get<Barrier>(runs.steps[step]);
        for (std::size_t i = 0; i < barrier.qubits.size(); ++i) hold(barrier.qubits[i], barrier.before[i]);
        add_opaque({Merged::kUnchanged, {}, barrier.source}, barrier.qubits);
      }
    }
    for (std::size_t qubit = 0; qubit < values.size(); ++qubit) {
      hold(qubit, runs.last_gates[qubit]);
      release(qubit);
    }
  }

  std::vector<Merged> out;

 private:
  struct Qubit {
    One held = One::identity();  // Not yet written, since it may merge with what comes next.
    int value = kUnknown;        // The basis state that it is in before `held`.
    // Its last gate or matrix in `out`, and which of that one's qubits it is, if only phases have followed.
    int last = kUnknown, side = 0;
    double phases_since = 0;   // The sum of their sizes.
    bool was_flipped = false;  // Whether the last gate to change its bit was a controlled one.
  };

  void hold(int qubit, const One& gate) { qubits_[qubit].held = gate * qubits_[qubit].held; }
  void hold(Pair pair, const std::array<One, 2>& gates) { hold(pair[0], gates[0]), hold(pair[1], gates[1]); }

  int value_of(int qubit) const {
    const Qubit& own = qubits_[qubit];
    return own.value == kUnknown || mixes(own.held) ? kUnknown : own.value ^ inverts(own.held);
  }

  void add_run(const Run& run) {
    hold(run.qubits, run.links[0].before);
    add_links(run.qubits, run.links.data(), run.links.data() + run.links.size());
  }

  void add_controlled_swap(const ControlledSwap& swap) {
    const auto [first, second, control] = swap.qubits;
    for (int place = 0; place < 3; ++place) hold(swap.qubits[place], swap.form.before[place]);
    std::array<One, 2> after{swap.form.after[0], swap.form.after[1]};
    // The same gate on both targets passes through. Of those that clear one end, take that which leaves least to do.
    const std::array<One, 2> ahead{qubits_[first].held, qubits_[second].held};
    const std::array<One, 2> behind{swap.following[0] * after[0], swap.following[1] * after[1]};
    auto rotations = [&](const One& gate) {
      const One inverse = gate.adjoint();
      return mixes(inverse * ahead[0]) + mixes(inverse * ahead[1]) + mixes(behind[0] * gate) + mixes(behind[1] * gate);
    };
    const One passed = std::min({One::identity(), ahead[0], ahead[1], behind[0].adjoint(), behind[1].adjoint()},
                                [&](const One& one, const One& other) { return rotations(one) < rotations(other); });
    hold({first, second}, {passed.adjoint(), passed.adjoint()});
    if (const int value = value_of(control); value == kUnknown) {
      add_opaque({Merged::kControlledSwap, {first, second}, 0, 0, {}, {}, control}, swap.qubits);
    } else if (value) {
      add_swap({first, second});
    }
    hold({first, second}, {after[0] * passed, after[1] * passed});
    hold(control, swap.form.after[2]);
  }

  // The one-qubit gates before the first link are already held.
  void add_links(Pair pair, const Link* first, const Link* end) {
    if (first + 1 == end && first->controlled) return add_controlled(pair, *first);
    Two matrix = first->matrix;
    int rotations = 0, others = cost(*first);
    for (const Link* link = first + 1; link != end; ++link) {
      matrix = link->matrix * side_by_side(link->before) * matrix;
      rotations += mixes(link->before[0]) + mixes(link->before[1]);
      others += cost(*link);
    }
    const bool only_flips = first->controlled && !rotations;
    const Qubit &one = qubits_[pair[0]], &other = qubits_[pair[1]];
    if (const auto form = phase_form(matrix)) {
      // A flip is better than a phase between two rotations.
      if (only_flips && form->changes_basis() && add_as_flip(pair, matrix)) return;
      // phases.py makes one parity of a whole ladder of flips, but only if it is given the innermost two.
      const bool in_ladder = only_flips && !form->swaps && (one.was_flipped || other.was_flipped);
      if (!in_ladder) return add_form(pair, *form);
    } else {
      const bool is_dear = rotations + others + mixes(one.held) + mixes(other.held) >= kMatrixCost;
      const bool may_vanish = value_of(pair[0]) != kUnknown || value_of(pair[1]) != kUnknown;
      if (first + 1 == end || (is_dear && !may_vanish)) return add_matrix(pair, matrix);
    }
    add_links(pair, first, first + 1);
    hold(pair, first[1].before);
    add_links(pair, first + 1, end);
  }

  static int cost(const Link& link) { return link.matrix.is_diagonal() ? 0 : link.controlled ? 1 : 2; }

  void add_controlled(Pair pair, const Link& link) {
    const Controlled& own = *link.controlled;
    const Two& matrix = link.matrix;
    if (const int value = value_of(own.control); value != kUnknown) {
      if (value == own.value) hold(own.target, own.gate);
    } else if (own.gate(0, 1) == 0.0 && own.gate(1, 0) == 0.0) {
      add_phase(pair, std::arg(matrix(3, 3) * matrix(0, 0) * std::conj(matrix(1, 1) * matrix(2, 2))));
      hold(pair, {One{{matrix(0, 0), 0, 0, matrix(1, 1)}}, phase_gate(matrix(2, 2) * std::conj(matrix(0, 0)))});
    } else {
      add_opaque({Merged::kUnchanged, {}, link.source}, pair);
      qubits_[own.target].was_flipped = true;
    }
  }

  bool add_as_flip(Pair pair, const Two& matrix) {
    for (const int target : {0, 1}) {
      const auto rest = phase_form(matrix * (target ? reversed(controlled(kX, 1)) : controlled(kX, 1)));
      if (!rest || rest->changes_basis()) continue;
      if (const int value = value_of(pair[1 - target]); value == kUnknown) {
        add_opaque({Merged::kFlip, {pair[target], pair[1 - target]}}, pair);
      } else if (value) {
        hold(pair[target], kX);
      }
      add_form(pair, *rest);
      return true;
    }
    return false;
  }

  void add_form(Pair pair, const PhaseForm& form) {
    hold(pair, form.before);
    add_phase(pair, form.angle);
    hold(pair, form.after);
    if (form.swaps) add_swap(pair);
  }

  void add_swap(Pair pair) {
    out.push_back({Merged::kSwap, pair});
    std::swap(qubits_[pair[0]], qubits_[pair[1]]);
  }

  // A phase where both qubits are 1. It goes ahead of held gates that do not mix, or too little for it to notice.
  void add_phase(Pair pair, double angle) {
    if (angle == 0) return;
    for (const int side : {0, 1}) {
      if (const int value = value_of(pair[side]); value != kUnknown) {
        return hold(pair[1 - side], phase_gate(std::polar(1.0, value * angle)));
      }
    }
    for (const int qubit : pair) {
      if (!is_noise(mixing(qubits_[qubit].held) * std::min(std::abs(angle), 1.0))) release_mixing(qubit);
      qubits_[qubit].phases_since += std::abs(angle);
    }
    // Ahead of an X, the bit x is 1 − x.
    const bool inverted[2] = {inverts(qubits_[pair[0]].held), inverts(qubits_[pair[1]].held)};
    out.push_back({Merged::kPhase, pair, 0, inverted[0] == inverted[1] ? angle : -angle});
    const Number factor = std::polar(1.0, angle);
    if (inverted[0] && inverted[1]) {
      hold(pair, {phase_gate(factor), One{{std::conj(factor), 0, 0, 1}}});
    } else if (inverted[0] || inverted[1]) {
      hold(pair[inverted[0]], phase_gate(factor));
    }
  }

  void add_matrix(Pair pair, const Two& matrix) {
    out.push_back({Merged::kMatrix, pair});
    out.back().matrix = matrix * side_by_side({qubits_[pair[0]].held, qubits_[pair[1]].held});
    for (const int side : {0, 1}) qubits_[pair[side]] = {One::identity(), kUnknown, int(out.size()) - 1, side};
  }

  // A gate that nothing moves past.
  template <class Qubits>
  void add_opaque(const Merged& gate, const Qubits& qubits) {
    for (const int qubit : qubits) {
      release(qubit);
      qubits_[qubit] = {};
    }
    out.push_back(gate);
  }

  void release(int qubit) {
    Qubit& own = qubits_[qubit];
    if (mixes(own.held) || (own.last != kUnknown && own.phases_since == 0)) release_mixing(qubit);
    if (own.held.entries != One::identity().entries) write_held(qubit);
  }

  // Leaves a held gate that does not mix. The basis of a small controlled phase is only roughly known, so a later one
  // may correct it: the correction joins the qubit's last gate, if the phases in between are too small to notice.
  void release_mixing(int qubit) {
    Qubit& own = qubits_[qubit];
    if (own.last == kUnknown || !is_noise(mixing(own.held) * own.phases_since)) return write_held(qubit);
    const One kept = own.phases_since == 0 ? One::identity() : unmixed(own.held);
    std::array<One, 2> moved{One::identity(), One::identity()};
    moved[own.side] = kept.adjoint() * std::exchange(own.held, kept);
    Merged& last = out[own.last];
    if (last.kind == Merged::kMatrix) {
      last.matrix = side_by_side(moved) * last.matrix;
    } else {
      last.gate = moved[0] * last.gate;
    }
  }

  void write_held(int qubit) {
    out.push_back({Merged::kOneQubit, {qubit, qubit}, 0, 0, qubits_[qubit].held});
    qubits_[qubit] = {One::identity(), kUnknown, int(out.size()) - 1};
  }

  std::vector<Qubit> qubits_;
};

}  // namespace distsim
