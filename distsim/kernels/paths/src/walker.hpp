// What each kind of gate does to a bundle of paths.
//
// A control that is a bit turns the gate on or off, path by path. A gate with one pair among its qubits acts on that
// pair. Only where it would entangle two pairs is one of them forked into a bit.
#pragma once

#include "lookahead.hpp"
#include "merger.hpp"
#include "modular.hpp"
#include "phase_run.hpp"

namespace distsim::paths {

class Walker {
 public:
  Walker(Bundle& bundle, Merger& merger, const Steps& steps)
      : bundle_(bundle), merger_(merger), steps_(steps), phases_(bundle.loops) {}

  // The steps for one bundle come between `start` and `finish`.
  void start() { phases_.clear(); }
  void finish() { phases_.finish(); }

  void take(size_t index) {
    now_ = index;
    const Step step = steps_[index];
    if (step.action.has_phases) apply_phases(step);
    if (step.changes_targets()) phases_.finish();
    switch (step.action.kind) {
      case Action::kPhase: return;
      case Action::kFlip: return flip(step);
      case Action::kSwap: return swap(step);
      case Action::kPermute: return permute(step);
      case Action::kMultiply: return multiply(step);
      case Action::kMatrix: return step.targets.size() == 1 ? mix_one(step) : mix_several(step);
    }
  }

 private:
  using Controls = Span<Control>;
  // A diagonal on more qubits is looked up path by path.
  static constexpr size_t kMostPhaseTargets = 3;

  void apply_phases(const Step& step) {
    const std::vector<Number>& factors = step.action.numbers;
    if (step.targets.size() > kMostPhaseTargets) {
      phases_.finish();
      return for_each_path_on(step, [&](size_t path) {
        bundle_.amplitudes.set(path, bundle_.amplitudes[path] * factors[bundle_.read(step.targets, path)]);
      });
    }
    for (size_t value = 0; value < factors.size(); ++value) {
      if (factors[value] == Number{1, 0}) continue;
      // A phase on one value of the targets treats them as it does the controls.
      conditions_.resize(step.controls.size() + step.targets.size());
      Control* next = conditions_.data();
      for (const Control& control : step.controls) *next++ = control;
      for (size_t place = 0; place < step.targets.size(); ++place) {
        *next++ = {step.targets[place], static_cast<bool>((value >> place) & 1)};
      }
      apply_phase({conditions_.data(), conditions_.size()}, factors[value]);
    }
  }

  // Multiplies by the factor where all conditions hold. With a pair among them, it goes to that pair's amplitude.
  void apply_phase(Controls conditions, Number factor) {
    Where on = where(conditions);
    if (on_pairs_.size() > 1) {
      if (is_off_everywhere(on)) return;
      phases_.finish();
      Qubits pairs = qubits_of(on_pairs_);
      pairs.erase(std::find(pairs.begin(), pairs.end(), pair_to_keep(pairs, bundle_, steps_, now_)));
      bundle_.fork(pairs);
      on = where(conditions);
    }
    Numbers& numbers = on_pairs_.empty() ? bundle_.amplitudes : aged(on_pairs_[0].qubit).of[on_pairs_[0].value];
    phases_.multiply(numbers, on, factor);
  }

  void flip(const Step& step) {
    const int target = step.targets[0];
    if (!prepare_controls(step, {{{{0, 0}, {1, 0}}, {{1, 0}, {0, 0}}}})) return;
    if (bundle_.is_pair(target)) {
      Pair& pair = bundle_.pair(target);
      return loops().exchange(bundle_.count(), where(step.controls), pair.of[0].column(), pair.of[1].column());
    }
    loops().flip(bundle_.count(), where(step.controls), bundle_.bit_column(target));
    widen_key(step);
  }

  void swap(const Step& step) {
    const int first = step.targets[0], second = step.targets[1];
    if (step.controls.size() == 0) return bundle_.trade(first, second);
    if (!fork_unless_off(step.controls, {nullptr, 0})) return;
    if (!bundle_.is_pair(first) && !bundle_.is_pair(second)) {
      // Three flips, each under the other target.
      for (const int flipped : {0, 1, 0}) {
        conditions_.assign(step.controls.begin(), step.controls.end());
        conditions_.push_back({step.targets[1 - flipped], true});
        const Where on = where({conditions_.data(), conditions_.size()});
        loops().flip(bundle_.count(), on, bundle_.bit_column(step.targets[flipped]));
      }
      return widen_key(step);
    }
    // Merging would fork the other target where it differs, so paths that meet here are left to overlap.
    for (const int qubit : step.targets) {
      if (bundle_.is_pair(qubit)) continue;
      bundle_.overlapping |= bundle_.key.has(qubit);
      bit_to_pair(qubit, bundle_.everywhere(), {{{{1, 0}, {0, 0}}, {{0, 0}, {1, 0}}}});
    }
    Pair &a = bundle_.pair(first), &b = bundle_.pair(second);
    const Where on = where(step.controls);
    for (const int value : {0, 1}) loops().exchange(bundle_.count(), on, a.of[value].column(), b.of[value].column());
    a.age = b.age = std::max(a.age, b.age);
    for (const int qubit : step.targets) bundle_.settle(qubit);
  }

  void permute(const Step& step) {
    for_each_path_on(step, [&](size_t path) {
      bundle_.write(step.targets, path, step.action.integers[bundle_.read(step.targets, path)]);
    });
    widen_key(step);
  }

  void multiply(const Step& step) {
    const Register targets(step.targets);
    std::vector<u64> value(step.action.multiplier_words()), product(value.size());
    for_each_path_on(step, [&](size_t path) {
      const auto word_at = [&](size_t word) -> u64& { return bundle_.words[word][path]; };
      targets.read(word_at, value.data());
      multiply_modulo(step.action, value.data(), product.data());
      targets.write(word_at, product.data());
    });
    widen_key(step);
  }

  void mix_one(const Step& step) {
    const int target = step.targets[0];
    const std::vector<Number>& entries = step.action.numbers;
    const Matrix2 matrix{{{entries[0], entries[2]}, {entries[1], entries[3]}}};
    if (!prepare_controls(step, matrix)) return;
    const bool paths_may_meet = !bundle_.is_pair(target) && merger_.may_meet_at(target);
    // Paths that meet are in superposition already. Under a control, a pair for all would cost more than it saves.
    const auto on = [&] { return where(step.controls); };
    if (paths_may_meet && step.controls.size() && merger_.mix_if_any_meet(step, on)) return;
    if (bundle_.is_pair(target) || (paths_may_meet && merger_.join(target))) {
      Pair& pair = aged(target);
      bundle_.dropped_weight += loops().transform(bundle_.count(), where(step.controls), matrix, pair.tolerance(),
                                                  pair.columns(), bundle_.amplitudes.column());
    } else {
      bit_to_pair(target, where(step.controls), matrix);
    }
    bundle_.settle(target);
  }

  void mix_several(const Step& step) {
    if (!fork_unless_off(step.controls, step.targets)) return;
    merger_.mix(step, [&] { return where(step.controls); });
  }

  void bit_to_pair(int qubit, Where on, const Matrix2& matrix) {
    loops().bit_to_pair(bundle_.count(), on, matrix, bundle_.bit_column(qubit), bundle_.add_pair(qubit).columns());
  }

  // Makes all controls of a gate on one target bits. Returns false if that leaves the gate nothing to do.
  bool prepare_controls(const Step& step, const Matrix2& matrix) {
    const Where on = where(step.controls);
    if (on_pairs_.empty()) return true;
    const int target = step.targets[0];
    if (on_pairs_.size() == 1 && bundle_.is_pair(target) && kick_back(on, on_pairs_[0], target, matrix)) return false;
    return fork_unless_off(step.controls, {nullptr, 0});
  }

  // Where the target is an eigenstate of the matrix, the gate is only a phase on its control, and entangles nothing.
  bool kick_back(Where on, Control control, int target, const Matrix2& matrix) {
    const Pair& pair = bundle_.pair(target);
    const auto& m = matrix.entry;
    double dropped = 0;
    eigenvalues_.assign(bundle_.count(), {1, 0});
    for (size_t path = 0; path < bundle_.count(); ++path) {
      const Number a0 = pair.of[0][path], a1 = pair.of[1][path];
      const double length_squared = weight(a0) + weight(a1);
      if ((on.words[path] & on.mask) != on.value || length_squared == 0) continue;
      const Number b0 = m[0][0] * a0 + m[0][1] * a1, b1 = m[1][0] * a0 + m[1][1] * a1;
      if (size(a0 * b1 - a1 * b0) > pair.tolerance() * (size(a0 * b1) + size(a1 * b0))) return false;
      eigenvalues_[path] = (conjugate(a0) * b0 + conjugate(a1) * b1) * (1 / length_squared);
      dropped += weight(a0 * b1 - a1 * b0) * weight(bundle_.amplitudes[path]);
    }
    Numbers& kicked = aged(control.qubit).of[control.value];
    for (size_t path = 0; path < bundle_.count(); ++path) kicked.set(path, kicked[path] * eigenvalues_[path]);
    bundle_.dropped_weight += dropped;
    return true;
  }

  // Forks the pairs among the controls and the others. Returns false, with none forked, if the gate is nowhere on.
  bool fork_unless_off(Controls controls, Span<int> others) {
    const Where on = where(controls);
    Qubits pairs = qubits_of(on_pairs_);
    std::copy_if(others.begin(), others.end(), back_inserter(pairs), [&](int qubit) { return bundle_.is_pair(qubit); });
    if (!pairs.empty() && is_off_everywhere(on)) return false;
    bundle_.fork(pairs);
    return true;
  }

  // For gates that need all of their qubits as bits.
  template <class Body>
  void for_each_path_on(const Step& step, Body body) {
    if (!fork_unless_off(step.controls, step.targets)) return;
    const Where on = where(step.controls);
    for (size_t path = 0; path < bundle_.count(); ++path) {
      if ((on.words[path] & on.mask) == on.value) body(path);
    }
  }

  // A permutation of bits keeps paths apart, but one that changes the key moves their differences to its other qubits.
  void widen_key(const Step& step) {
    QubitSet& key = bundle_.key;
    if (std::none_of(step.targets.begin(), step.targets.end(), [&](int qubit) { return key.has(qubit); })) return;
    for (const int qubit : step.targets) key.add(qubit);
    for (const Control& control : step.controls) key.add(control.qubit);
  }

  // The paths on which the conditions on bits hold, until the bundle next changes. The others go to `on_pairs_`.
  Where where(Controls conditions) {
    on_pairs_.clear();
    Where on = bundle_.everywhere();
    bool several_words = false;
    for (const Control& condition : conditions) {
      if (bundle_.is_pair(condition.qubit)) {
        on_pairs_.push_back(condition);
        continue;
      }
      const BitColumn bit = bundle_.bit_column(condition.qubit);
      if (on.mask && bit.words != on.words) {
        if (!std::exchange(several_words, true)) off_.assign(bundle_.count(), 0);
        loops().mark_off(bundle_.count(), std::exchange(on, Where{}), off_.data());
      }
      on = {bit.words, on.mask | bit.mask, on.value | (condition.value ? bit.mask : 0)};
    }
    if (!several_words) return on;
    loops().mark_off(bundle_.count(), on, off_.data());
    return {off_.data(), ~u64{0}, 0};
  }

  bool is_off_everywhere(Where on) const { return loops().count_on(bundle_.count(), on) == 0; }

  Pair& aged(int qubit) {
    ++bundle_.pair(qubit).age;
    return bundle_.pair(qubit);
  }

  static Qubits qubits_of(const std::vector<Control>& controls) {
    Qubits qubits;
    for (const Control& control : controls) qubits.push_back(control.qubit);
    return qubits;
  }

  const Loops& loops() const { return bundle_.loops; }

  Bundle& bundle_;
  Merger& merger_;
  const Steps& steps_;
  PhaseRun phases_;
  size_t now_ = 0;
  // Work space, kept from one gate to the next.
  std::vector<Control> conditions_, on_pairs_;
  std::vector<Number> eigenvalues_;
  Array<u64> off_;
};

}  // namespace distsim::paths
