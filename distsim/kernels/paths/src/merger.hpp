// Adds up paths that meet: those that agree on every qubit but the targets of a gate that mixes.
#pragma once

#include <cmath>

#include "bundle.hpp"
#include "steps.hpp"

namespace distsim::paths {

class Merger {
 public:
  explicit Merger(Bundle& bundle) : bundle_(bundle), compared_(bundle.key) {}

  // To merge paths whose pairs differ, those pairs must be forked first. That is done while the bundle stays within
  // `merging_bytes`. Past that the paths stay apart, and overlap: their sum is still the state.
  void start(double merging_bytes) { merging_bytes_ = merging_bytes, met_last_time_ = false; }

  // Prepares a bit to become a pair. Returns true if that has happened already, because paths that differed only in
  // the bit have become one.
  bool join(int qubit) {
    if (!bundle_.overlapping && (!bundle_.key.has(qubit) || (!met_last_time_ && key_can_spare(qubit)))) return false;
    const Span<int> target{&qubit, 1};
    match(target);
    met_last_time_ = leaders_.size() < bundle_.count();
    if (!met_last_time_) return false;
    add_up(target, nullptr, bundle_.everywhere());
    bundle_.gather(leaders_);
    Pair& pair = bundle_.add_pair(qubit);
    for (size_t path = 0; path < bundle_.count(); ++path) {
      const Number zero = value_of(sums_[2 * path]), one = value_of(sums_[2 * path + 1]);
      const double length = length_of(zero, one), scale = length > 0 ? 1 / length : 0;
      bundle_.set_bit(qubit, path, false);
      bundle_.amplitudes.set(path, {length, 0});
      pair.of[0].set(path, length > 0 ? zero * scale : Number{1, 0});
      pair.of[1].set(path, one * scale);
    }
    return true;
  }

  // Applies a matrix, as `Action` holds it, to targets that are bits. `find_where` gives the paths on which it is on.
  template <class FindWhere>
  void mix(Span<int> targets, const Number* matrix, FindWhere find_where) {
    match(targets);
    add_up(targets, matrix, find_where());
    keep_sums(targets);
  }

  void merge_equal_paths() {
    compared_.fill();
    try_to_match(/*most_forks=*/0);
    add_up({nullptr, 0}, nullptr, bundle_.everywhere());
    keep_sums({nullptr, 0});
  }

 private:
  static constexpr Place kNone = ~Place{0};
  // Among overlapping paths, so many are tried as a partner for each.
  static constexpr int kMostTries = 64;

  struct Sum {
    Number value;
    double size_of_terms;
  };

  // Sorts the paths into groups that agree on all qubits but the targets, each under its first path, the leader.
  void match(Span<int> targets) {
    compared_.fill();
    for (const int qubit : targets) compared_.remove(qubit);
    while (!try_to_match(affordable_forks())) bundle_.fork(nearest_);
  }

  // Returns false if two paths would agree after a fork on the qubits `nearest_`.
  bool try_to_match(size_t most_forks) {
    const size_t count = bundle_.count();
    clear_table();
    group_.resize(count), previous_.resize(count), leaders_.clear();
    bundle_.overlapping = false;
    for (Place path = 0; path < count; ++path) {
      Place& latest = slot_for(path);
      if (latest != kNone) {
        const Place leader = nearest_leader(path, latest, most_forks);
        if (leader != kNone && !nearest_.empty()) return false;
        if (leader != kNone) {
          group_[path] = group_[leader];
          continue;
        }
        bundle_.overlapping = true;
      }
      previous_[path] = std::exchange(latest, path);
      group_[path] = leaders_.size();
      leaders_.push_back(path);
    }
    bundle_.key.fill();
    for (const int qubit : bundle_.pair_qubits()) bundle_.key.remove(qubit);
    return true;
  }

  // Of the leaders with this path's bits, the one whose pairs differ from it on the fewest qubits, if on few enough.
  Place nearest_leader(Place path, Place latest, size_t most_forks) {
    nearest_.clear();
    if (bundle_.pair_qubits().empty()) return latest;
    Place best = kNone;
    Place leader = latest;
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

  size_t affordable_forks() const {
    const size_t pairs = bundle_.pair_qubits().size();
    const auto bytes_after = [&](size_t forks) {
      return std::ldexp(8.0 * bundle_.count() * (bundle_.words.size() + 2 + 4 * (pairs - forks)), forks);
    };
    // A pair or two is what any entangling gate costs.
    size_t forks = 2;
    while (forks < pairs && bytes_after(forks + 1) <= merging_bytes_) ++forks;
    return forks;
  }

  // Whether the pair is the same state on both paths, up to a factor.
  static bool same_state(const Pair& pair, Place path, Place leader) {
    const Number left = pair.of[0][path] * pair.of[1][leader], right = pair.of[1][path] * pair.of[0][leader];
    const bool leader_is_zero = size(pair.of[0][leader]) + size(pair.of[1][leader]) == 0;
    return size(left - right) <= pair.tolerance() * (size(left) + size(right)) && !leader_is_zero;
  }

  // The path's amplitude, with its pairs written as multiples of the leader's.
  Number amplitude_beside(Place path, Place leader) {
    Number amplitude = bundle_.amplitudes[path];
    for (const int qubit : bundle_.pair_qubits()) {
      const Pair& pair = bundle_.pair(qubit);
      const Number a0 = pair.of[0][leader], a1 = pair.of[1][leader], b0 = pair.of[0][path], b1 = pair.of[1][path];
      if (a0 == b0 && a1 == b1) continue;
      const double leader_weight = weight(a0) + weight(a1);
      bundle_.dropped_weight += weight(amplitude) * weight(a0 * b1 - a1 * b0) / leader_weight;
      amplitude = amplitude * ((conjugate(a0) * b0 + conjugate(a1) * b1) * (1 / leader_weight));
    }
    return amplitude;
  }

  // sums_[group · 2^targets + v] is the amplitude of each value v of the targets, after the matrix if there is one.
  void add_up(Span<int> targets, const Number* matrix, Where where) {
    const size_t values = size_t{1} << targets.size();
    const auto add = [](Sum& sum, Number term) { sum = {sum.value + term, sum.size_of_terms + size(term)}; };
    sums_.assign(leaders_.size() * values, Sum{});
    for (Place path = 0; path < bundle_.count(); ++path) {
      const Place leader = leaders_[group_[path]];
      const Number amplitude = path == leader ? bundle_.amplitudes[path] : amplitude_beside(path, leader);
      const u64 from = bundle_.read(targets, path);
      Sum* sums = &sums_[group_[path] * values];
      if (matrix && (where.words[path] & where.mask) == where.value) {
        for (size_t to = 0; to < values; ++to) add(sums[to], amplitude * matrix[from * values + to]);
      } else {
        add(sums[from], amplitude);
      }
    }
  }

  // Makes a path of each sum that is not zero.
  void keep_sums(Span<int> targets) {
    kept_.clear(), sources_.clear();
    for (size_t index = 0; index < sums_.size(); ++index) {
      sums_[index].value = value_of(sums_[index]);
      if (size(sums_[index].value) == 0) continue;
      kept_.push_back(index);
      sources_.push_back(leaders_[index >> targets.size()]);
    }
    bundle_.gather(sources_);
    for (size_t path = 0; path < kept_.size(); ++path) {
      bundle_.write(targets, path, kept_[path]);
      bundle_.amplitudes.set(path, sums_[kept_[path]].value);
    }
  }

  Number value_of(const Sum& sum) {
    if (size(sum.value) > kCancelled * sum.size_of_terms) return sum.value;
    bundle_.dropped_weight += weight(sum.value);
    return {0, 0};
  }

  static double length_of(Number zero, Number one) {
    const double squared = weight(zero) + weight(one);
    if (squared > 0x1p-900) return std::sqrt(squared);
    const double length = std::hypot(std::hypot(zero.re, zero.im), std::hypot(one.re, one.im));
    return std::isnormal(length) ? length : 0;
  }

  // Whether the paths all differ in the rest of the key. Then none can meet, now or at later gates on this qubit.
  bool key_can_spare(int qubit) {
    compared_ = bundle_.key;
    compared_.remove(qubit);
    clear_table();
    for (Place path = 0; path < bundle_.count(); ++path) {
      if (std::exchange(slot_for(path), path) != kNone) return false;
    }
    return true;
  }

  // A hash table of paths, by their bits in `compared_`.
  void clear_table() {
    for (table_bits_ = 1; (size_t{1} << table_bits_) < 4 * bundle_.count();) ++table_bits_;
    table_.assign(size_t{1} << table_bits_, kNone);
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
  double merging_bytes_ = 0;
  bool met_last_time_ = false;
  QubitSet compared_;
  int table_bits_ = 0;
  // For each path, its group; for each leader, the one before it with the same bits; for each group, its leader.
  Places table_, group_, previous_, leaders_, sources_;
  Qubits nearest_, differing_;
  std::vector<Sum> sums_;
  std::vector<size_t> kept_;
};

}  // namespace distsim::paths
