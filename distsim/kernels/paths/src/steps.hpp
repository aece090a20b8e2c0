// A list of gates as the kernel runs them, one step for each, and what can be told of them without any paths.
#pragma once

#include <algorithm>
#include <memory>
#include <utility>

#include "qubits.hpp"

namespace distsim::paths {

// What a gate does to the value v of its targets, the first of which is least significant.
struct Action {
  enum Kind {
    // These first multiply by numbers[v]. Then:
    kPhase,    // nothing more;
    kFlip,     // the one target flips;
    kSwap,     // the two targets trade places;
    kPermute,  // v becomes integers[v].
    // v becomes factor · v mod N, if v < N. `integers` holds N and then factor · 2^i mod N for each target i.
    kMultiply,
    // v becomes every w, times numbers[v · 2^targets + w].
    kMatrix,
  };
  Kind kind;
  size_t targets;
  std::vector<Number> numbers;
  std::vector<u64> integers;
  // Whether it multiplies by numbers[v], and some are not 1.
  bool has_phases = false;
  // For a matrix: whether it leaves the value v alone, and leads no other to it.
  std::vector<char> leaves_alone;

  Action(Kind kind, size_t targets, std::vector<Number> given_numbers, std::vector<u64> given_integers)
      : kind(kind), targets(targets), numbers(std::move(given_numbers)), integers(std::move(given_integers)) {
    if (kind == kMultiply) {
      require(integers.size() == (targets + 1) * multiplier_words(), "a multiplication needs a number for each target");
      require(*std::max_element(integers.begin(), integers.begin() + multiplier_words()) > 0, "the modulus is 0");
      return;
    }
    require(targets < 32, "a table is too wide");
    const size_t values = size_t{1} << targets;
    require(numbers.size() == (kind == kMatrix ? values * values : values), "the numbers do not fit the targets");
    require((kind != kFlip || targets == 1) && (kind != kSwap || targets == 2), "the kind does not fit the targets");
    require(kind != kPermute || integers.size() == values, "a permutation needs an integer for each value");
    if (kind != kMatrix) {
      has_phases = std::any_of(numbers.begin(), numbers.end(), [](Number factor) { return !(factor == Number{1, 0}); });
      return;
    }
    leaves_alone.assign(values, true);
    for (size_t from = 0; from < values; ++from) {
      for (size_t to = 0; to < values; ++to) {
        const Number identity{from == to ? 1.0 : 0.0, 0};
        if (!(numbers[from * values + to] == identity)) leaves_alone[from] = leaves_alone[to] = false;
      }
    }
  }

  // With a bit to spare, for the sum of two numbers below N.
  size_t multiplier_words() const { return targets / 64 + 1; }
};

struct Control {
  int qubit;
  bool value;
};

struct Step {
  const Action& action;
  Span<int> targets;
  Span<Control> controls;

  bool mixes() const { return action.kind == Action::kMatrix; }
  bool changes_targets() const { return action.kind != Action::kPhase; }
};

class Steps {
 public:
  explicit Steps(size_t qubits) : qubits_(qubits), last_named_(qubits), starts_{{0, 0}} {}

  void add(std::shared_ptr<const Action> action, const Qubits& targets, const std::vector<Control>& controls) {
    require(targets.size() == action->targets, "the action has another number of targets");
    ++attempts_;
    for (const int qubit : targets) require_qubit(qubit);
    for (const Control& control : controls) require_qubit(control.qubit);
    actions_.push_back(std::move(action));
    targets_.insert(targets_.end(), targets.begin(), targets.end());
    controls_.insert(controls_.end(), controls.begin(), controls.end());
    starts_.push_back({targets_.size(), controls_.size()});
  }

  size_t qubits() const { return qubits_; }
  size_t size() const { return actions_.size(); }

  Step operator[](size_t index) const {
    const Start &start = starts_[index], &end = starts_[index + 1];
    return {*actions_[index],
            {targets_.data() + start.target, end.target - start.target},
            {controls_.data() + start.control, end.control - start.control}};
  }

  // Each qubit that the steps change, with the first step that does, in the order of those steps.
  std::vector<std::pair<size_t, int>> first_changes(size_t start, size_t end) const {
    require_range(start, end);
    std::vector<std::pair<size_t, int>> changes;
    QubitSet seen(qubits_);
    for (size_t index = start; index < end && changes.size() < qubits_; ++index) {
      const Step step = (*this)[index];
      if (!step.changes_targets()) continue;
      for (const int qubit : step.targets) {
        if (!seen.has(qubit)) changes.emplace_back(index, qubit);
        seen.add(qubit);
      }
    }
    return changes;
  }

  // Paths can meet only at a step that mixes, or that swaps a pair in for a bit. This is the first such, or `end`.
  size_t first_meeting(size_t start, size_t end, const Qubits& pairs) const {
    require_range(start, end);
    const QubitSet is_pair(qubits_, pairs);
    for (size_t index = start; index < end; ++index) {
      const Step step = (*this)[index];
      const bool swaps = step.action.kind == Action::kSwap;
      if (step.mixes() || (swaps && (is_pair.has(step.targets[0]) || is_pair.has(step.targets[1])))) return index;
    }
    return end;
  }

  // The first step at which the number of paths could fall, or `size()`. None meet where a step mixes only bits that
  // are still `constant`: the same on all paths.
  size_t first_merge(size_t start, const Qubits& constant) const {
    require_range(start, size());
    QubitSet is_constant(qubits_, constant);
    for (size_t index = start; index < size(); ++index) {
      const Step step = (*this)[index];
      if (!step.changes_targets()) continue;
      for (const int qubit : step.targets) {
        if (!is_constant.has(qubit) && (step.mixes() || step.action.kind == Action::kSwap)) return index;
        is_constant.remove(qubit);
      }
    }
    return size();
  }

  // Where to stop in the later half of the range, so that few pairs have to be stored: just after a step that mixes.
  // It guesses that each such step turns a bit into a pair, or a pair back into a bit.
  size_t leanest_end(size_t start, size_t end, const Qubits& pairs) const {
    require_range(start, end);
    QubitSet is_pair(qubits_, pairs);
    size_t count = pairs.size(), fewest = ~size_t{0}, best = end;
    for (size_t index = start; index < end; ++index) {
      const Step step = (*this)[index];
      if (!step.mixes() || step.targets.size() != 1) continue;
      is_pair.toggle(step.targets[0]);
      count = is_pair.has(step.targets[0]) ? count + 1 : count - 1;
      const size_t cost = std::max(count, kFewPairs);
      if (2 * (index - start) >= end - start && cost <= fewest) fewest = cost, best = index + 1;
    }
    return best;
  }

  void require_range(size_t start, size_t end) const { require(start <= end && end <= size(), "no such steps"); }

 private:
  // Not worth a shorter segment.
  static constexpr size_t kFewPairs = 4;

  struct Start {
    size_t target, control;
  };

  void require_qubit(int qubit) {
    require(qubit >= 0 && static_cast<size_t>(qubit) < qubits_, "a qubit is out of range");
    require(std::exchange(last_named_[qubit], attempts_) != attempts_, "a step names a qubit twice");
  }

  size_t qubits_;
  // Calls of `add` so far, and for each qubit the last that named it.
  size_t attempts_ = 0;
  std::vector<size_t> last_named_;
  std::vector<std::shared_ptr<const Action>> actions_;
  Qubits targets_;
  std::vector<Control> controls_;
  std::vector<Start> starts_;
};

}  // namespace distsim::paths
