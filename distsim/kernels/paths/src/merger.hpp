// Adds up the amplitudes of paths that meet. This is where paths interfere.
#pragma once

#include "matcher.hpp"
#include "steps.hpp"

namespace distsim::paths {

class Merger {
 public:
  explicit Merger(Bundle& bundle) : bundle_(bundle), matcher_(bundle) {}

  // For each new bundle. Pairs that keep paths from merging are forked while it stays within `merging_bytes`.
  void start(double merging_bytes) { merging_bytes_ = merging_bytes, met_last_time_ = false; }

  // False if it is certain that no two paths differ only in this bit. The key makes that quick to tell, most times.
  bool may_meet_at(int qubit) {
    return bundle_.overlapping || (bundle_.key.has(qubit) && (met_last_time_ || !matcher_.key_can_spare(qubit)));
  }

  // Paths that differ only in this bit become one, with the qubit a pair. Returns false if there are none.
  bool join(int qubit) {
    const Span<int> target{&qubit, 1};
    matcher_.match_all(target, merging_bytes_);
    note_matches();
    if (!matcher_.any_meet()) return false;
    add_up(target, nullptr);
    bundle_.gather(matcher_.leaders);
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

  // Applies a step's matrix to targets that are bits, and stay bits. `find_where()` gives the paths on which it is on.
  template <class FindWhere>
  void mix(const Step& step, FindWhere find_where) {
    match_affected(step, find_where);
    apply_matrix(step);
  }

  // The same, unless no paths meet. Returns whether it has.
  template <class FindWhere>
  bool mix_if_any_meet(const Step& step, FindWhere find_where) {
    match_affected(step, find_where);
    if (!matcher_.any_meet()) return false;
    apply_matrix(step);
    return true;
  }

  void merge_equal_paths() {
    matcher_.match_equal_paths();
    note_matches();
    add_up({nullptr, 0}, nullptr);
    keep_sums({nullptr, 0});
  }

 private:
  struct Sum {
    Number value;
    double size_of_terms;
  };

  template <class FindWhere>
  void match_affected(const Step& step, FindWhere find_where) {
    matcher_.match(step.targets, merging_bytes_, [&] {
      const Where on = find_where();
      const std::vector<char>& leaves_alone = step.action.leaves_alone;
      const bool affects_all_values = std::count(leaves_alone.begin(), leaves_alone.end(), true) == 0;
      const Place count = bundle_.count();
      Places &members = matcher_.members, &bystanders = matcher_.bystanders;
      members.resize(count), bystanders.resize(count);
      size_t affected = 0;
      // With no branch on the path, since the processor could not guess it.
      for (Place path = 0; path < count; ++path) {
        members[affected] = bystanders[path - affected] = path;
        const bool is_on = (on.words[path] & on.mask) == on.value;
        affected += is_on & (affects_all_values || !leaves_alone[bundle_.read(step.targets, path)]);
      }
      members.resize(affected), bystanders.resize(count - affected);
    });
  }

  void apply_matrix(const Step& step) {
    note_matches();
    add_up(step.targets, step.action.numbers.data());
    keep_sums(step.targets);
  }

  // From now on, paths are known to differ only in all of their bits together.
  void note_matches() {
    met_last_time_ = matcher_.any_meet();
    bundle_.overlapping = matcher_.overlap() || (bundle_.overlapping && !matcher_.bystanders.empty());
    bundle_.key.fill();
    for (const int qubit : bundle_.pair_qubits()) bundle_.key.remove(qubit);
  }

  // sums_[group · 2^targets + v] is the amplitude of each value v of the targets, after the matrix if there is one.
  void add_up(Span<int> targets, const Number* matrix) {
    const size_t values = size_t{1} << targets.size();
    const auto add = [](Sum& sum, Number term) { sum = {sum.value + term, sum.size_of_terms + size(term)}; };
    sums_.resize(matcher_.leaders.size() * values);
    std::fill(sums_.begin(), sums_.end(), Sum{});
    for (const Place path : matcher_.members) {
      const Place group = matcher_.groups[path];
      const Number amplitude = amplitude_beside(path, matcher_.leaders[group]);
      const u64 from = bundle_.read(targets, path);
      Sum* sums = &sums_[group * values];
      if (!matrix) add(sums[from], amplitude);
      for (size_t to = 0; matrix && to < values; ++to) add(sums[to], amplitude * matrix[from * values + to]);
    }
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

  // The new paths are the bystanders, and one for each sum that is not zero.
  void keep_sums(Span<int> targets) {
    const size_t first = matcher_.bystanders.size();
    Places& sources = matcher_.bystanders;
    kept_.clear();
    for (size_t index = 0; index < sums_.size(); ++index) {
      sums_[index].value = value_of(sums_[index]);
      if (size(sums_[index].value) == 0) continue;
      kept_.push_back(index);
      sources.push_back(matcher_.leaders[index >> targets.size()]);
    }
    bundle_.gather(sources);
    for (size_t place = 0; place < kept_.size(); ++place) {
      bundle_.write(targets, first + place, kept_[place]);
      bundle_.amplitudes.set(first + place, sums_[kept_[place]].value);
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
    // The squares of tiny amplitudes underflow.
    const double length = std::hypot(std::hypot(zero.re, zero.im), std::hypot(one.re, one.im));
    return std::isnormal(length) ? length : 0;
  }

  Bundle& bundle_;
  Matcher matcher_;
  double merging_bytes_ = 0;
  // Paths that met at the last gate are likely to meet at the next, so the key is not worth trying.
  bool met_last_time_ = false;
  Array<Sum> sums_;
  std::vector<size_t> kept_;
};

}  // namespace distsim::paths
