// What bundles have come to at the end of a segment. Each may have other qubits as pairs.
#pragma once

#include <map>
#include <optional>

#include "rows.hpp"

namespace distsim::paths {

// One bundle's paths before the step `end`, or nothing yet.
struct Arrival {
  std::optional<size_t> end;
  RowLayout layout{};
  Array<u64> rows;
  std::vector<size_t> ages;
  QubitSet key{0};
  bool overlapping = false;
  double dropped_weight = 0;
  // If it could not take even the first step: the pairs that it would have had to fork.
  Qubits wanted_forks;

  size_t count() const { return rows.size() / layout.width(); }

  void take_from(Bundle& bundle, size_t qubits) {
    layout = {qubits, bundle.pair_qubits()};
    std::sort(layout.pairs.begin(), layout.pairs.end());
    rows = store(bundle, layout);
    key = bundle.key, overlapping = bundle.overlapping, dropped_weight = bundle.dropped_weight;
    // With no paths it has no say in which qubits are pairs.
    if (rows.empty()) layout.pairs.clear(), key = QubitSet(qubits), overlapping = false;
    ages.clear();
    for (const int qubit : layout.pairs) ages.push_back(bundle.pair(qubit).age);
  }
};

// The arrivals of all bundles together.
struct Outcome {
  // For each qubit that is a pair in some bundle, its greatest age.
  std::map<int, size_t> ages;
  // The bits that some bundle needs to tell its paths apart.
  Qubits key_bits;
  Qubits wanted_forks;
  bool overlapping = false;
  double dropped_weight = 0;
};

inline Outcome outcome_of(const std::vector<Arrival>& arrivals, size_t qubits) {
  Outcome outcome;
  QubitSet key_bits(qubits), wanted_forks(qubits);
  for (const Arrival& arrival : arrivals) {
    for (const int qubit : arrival.wanted_forks) wanted_forks.add(qubit);
    outcome.dropped_weight += arrival.dropped_weight;
    for (size_t place = 0; place < arrival.ages.size(); ++place) {
      size_t& age = outcome.ages[arrival.layout.pairs[place]];
      age = std::max(age, arrival.ages[place]);
    }
    outcome.overlapping |= arrival.overlapping;
    for (size_t word = 0; word < arrival.key.words.size(); ++word) key_bits.words[word] |= arrival.key.words[word];
  }
  outcome.key_bits = key_bits.members(qubits);
  outcome.wanted_forks = wanted_forks.members(qubits);
  return outcome;
}

}  // namespace distsim::paths
