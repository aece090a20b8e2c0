// Finds the paths of a bundle that meet at a gate: those that agree on every qubit but its targets.
#pragma once

#include <cmath>
#include <utility>

#include "bundle.hpp"

namespace distsim::paths {

// Sorts paths into groups that agree, each under its first path: the leader.
//
// Paths with the same bits and different pairs agree only once those pairs are forked. If that is too dear they stay
// in groups of their own, and overlap. Their sum is still the state.
class Matcher {
 public:
  explicit Matcher(Bundle& bundle) : bundle_(bundle), compared_(bundle.key) {}

  // The paths that were sorted and those that were not; for each member its group; for each group its leader.
  Places members, bystanders, groups, leaders;

  // Whether some of the leaders have the same bits.
  bool overlap() const { return overlap_; }
  bool any_meet() const { return leaders.size() < members.size(); }

  // `choose()` fills `members` and `bystanders`, again after each fork. Forks keep the bundle within `most_bytes`.
  template <class Choose>
  void match(Span<int> targets, double most_bytes, Choose choose) {
    compared_.fill();
    for (const int qubit : targets) compared_.remove(qubit);
    for (choose(); !try_to_match(affordable_forks(most_bytes)); choose()) bundle_.fork(nearest_);
  }

  void match_all(Span<int> targets, double most_bytes) {
    match(targets, most_bytes, [&] { choose_all(); });
  }

  void match_equal_paths() {
    compared_.fill();
    choose_all();
    try_to_match(/*most_forks=*/0);
  }

  // Whether the paths all differ in the bits of the key, this qubit apart.
  bool key_can_spare(int qubit) {
    compared_ = bundle_.key;
    compared_.remove(qubit);
    clear_table(bundle_.count());
    for (Place path = 0; path < bundle_.count(); ++path) {
      if (std::exchange(slot_for(path), path) != kNone) return false;
    }
    return true;
  }

 private:
  static constexpr Place kNone = ~Place{0};
  // Among overlapping paths, so many are tried as a partner for each.
  static constexpr int kMostTries = 64;

  void choose_all() {
    bystanders.clear();
    members.resize(bundle_.count());
    for (Place path = 0; path < members.size(); ++path) members[path] = path;
  }

  // Returns false if two paths would agree after a fork on the qubits `nearest_`.
  bool try_to_match(size_t most_forks) {
    clear_table(members.size());
    groups.resize(bundle_.count()), previous_.resize(bundle_.count()), leaders.clear();
    overlap_ = false;
    for (const Place path : members) {
      Place& latest = slot_for(path);
      if (latest != kNone) {
        if (const Place leader = nearest_leader(path, latest, most_forks); leader != kNone) {
          if (!nearest_.empty()) return false;
          groups[path] = groups[leader];
          continue;
        }
        overlap_ = true;
      }
      previous_[path] = std::exchange(latest, path);
      groups[path] = leaders.size();
      leaders.push_back(path);
    }
    return true;
  }

  // Of the leaders with this path's bits, the one whose pairs differ from it on the fewest qubits, if on few enough.
  Place nearest_leader(Place path, Place latest, size_t most_forks) {
    nearest_.clear();
    if (bundle_.pair_qubits().empty()) return latest;
    Place best = kNone, leader = latest;
    for (int tries = 0; leader != kNone && tries < kMostTries; leader = previous_[leader], ++tries) {
      differing_.clear();
      for (const int qubit : bundle_.pair_qubits()) {
        if (!same_state(bundle_.pair(qubit), path, leader)) differing_.push_back(qubit);
        if (differing_.size() > most_forks) break;
      }
      if (differing_.size() > most_forks) continue;
      best = leader;
      nearest_.swap(differing_);
      if (nearest_.empty()) break;
      most_forks = nearest_.size() - 1;
    }
    return best;
  }

  size_t affordable_forks(double most_bytes) const {
    const size_t pairs = bundle_.pair_qubits().size();
    const auto bytes_after = [&](size_t forks) {
      return std::ldexp(8.0 * bundle_.count() * (bundle_.words.size() + 2 + 4 * (pairs - forks)), forks);
    };
    // A pair or two is what any entangling gate costs.
    size_t forks = 2;
    while (forks < pairs && bytes_after(forks + 1) <= most_bytes) ++forks;
    return forks;
  }

  // Whether the path's pair is a multiple of the leader's.
  static bool same_state(const Pair& pair, Place path, Place leader) {
    const Number left = pair.of[0][path] * pair.of[1][leader], right = pair.of[1][path] * pair.of[0][leader];
    const bool leader_is_zero = size(pair.of[0][leader]) + size(pair.of[1][leader]) == 0;
    return size(left - right) <= pair.tolerance() * (size(left) + size(right)) && !leader_is_zero;
  }

  // A hash table of paths, by their bits in `compared_`.
  void clear_table(size_t paths) {
    for (table_bits_ = 1; (size_t{1} << table_bits_) < 4 * paths;) ++table_bits_;
    table_.resize(size_t{1} << table_bits_);
    std::fill(table_.begin(), table_.end(), kNone);
  }

  Place& slot_for(Place path) {
    u64 hash = 0;
    for (size_t word = 0; word < compared_.words.size(); ++word) {
      hash = scatter(hash ^ (bundle_.words[word][path] & compared_.words[word]));
    }
    size_t slot = hash >> (64 - table_bits_);
    while (table_[slot] != kNone && !same_bits(table_[slot], path)) slot = (slot + 1) & (table_.size() - 1);
    return table_[slot];
  }

  bool same_bits(Place path, Place other) const {
    for (size_t word = 0; word < compared_.words.size(); ++word) {
      if ((bundle_.words[word][path] ^ bundle_.words[word][other]) & compared_.words[word]) return false;
    }
    return true;
  }

  Bundle& bundle_;
  bool overlap_ = false;
  QubitSet compared_;
  int table_bits_ = 0;
  // `previous_` has for each leader the one before it with the same bits.
  Places table_, previous_;
  Qubits nearest_, differing_;
};

}  // namespace distsim::paths
