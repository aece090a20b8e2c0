// A controlled phase on several pairs needs all but one of them forked. Any choice is right; this one keeps paths few.
#pragma once

#include "bundle.hpp"
#include "steps.hpp"

namespace distsim::paths {

constexpr size_t kLookahead = 1024;

// Of the candidates, the one that the coming steps entangle least often before they next mix it; the last among equals.
// So a control that reaches a whole register is forked once, in place of each qubit of the register.
inline int pair_to_keep(const Qubits& candidates, const Bundle& bundle, const Steps& steps, size_t now) {
  // As in `Steps::leanest_end`, a guess: each step that mixes turns a bit into a pair, or a pair back into a bit.
  QubitSet is_pair(steps.qubits(), bundle.pair_qubits()), watched(steps.qubits(), candidates);
  std::vector<size_t> forks(steps.qubits());
  size_t still_watched = candidates.size();
  Qubits met;
  for (size_t index = now; index < std::min(steps.size(), now + kLookahead) && still_watched; ++index) {
    const Step step = steps[index];
    met.clear();
    for (const Control& control : step.controls) met.push_back(control.qubit);
    met.insert(met.end(), step.targets.begin(), step.targets.end());
    met.erase(std::remove_if(met.begin(), met.end(), [&](int qubit) { return !is_pair.has(qubit); }), met.end());
    for (const int qubit : met) forks[qubit] += watched.has(qubit) && met.size() > 1;
    if (!step.mixes()) continue;
    for (const int qubit : step.targets) {
      is_pair.toggle(qubit);
      still_watched -= watched.has(qubit);
      watched.remove(qubit);
    }
  }
  return *std::min_element(candidates.rbegin(), candidates.rend(), [&](int a, int b) { return forks[a] < forks[b]; });
}

}  // namespace distsim::paths
