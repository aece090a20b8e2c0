// The end of a branch: its rows, the means of the observables, and the terminal measurements of its shots.
#pragma once

#include <algorithm>
#include <vector>

#include "records.hpp"

namespace distsim::shots {

struct Results {
  // Rows of classical bits, eight to a byte, and how many shots gave each. Rows may repeat.
  std::vector<std::uint8_t> clbits;
  std::vector<Integer> repeats;
  // A row for each branch: its least shot, its number of shots, and the mean of each observable.
  std::vector<double> means;
  RowSums rows;
};

class Readout {
 public:
  explicit Readout(const Program& program) : program_(program) {
    for (const Reading& reading : program.readings) has_readout_errors_ |= !reading.readout_errors.empty();
  }

  const Results& results() const { return results_; }

  // Uses the branch's state up.
  void add(const Branch& branch) {
    trajectory_ = branch.trajectory.get();
    results_.rows.add(program_, trajectory_->rows, branch.size());
    if (!program_.observables.empty()) observe(branch);
    if (!program_.is_sampled) return;
    marks_.clear();
    for (const Shot shot : branch) marks_.push_back({shot, 0});
    descend(0, marks_.data(), marks_.data() + marks_.size(), {}, 0);
  }

 private:
  // A shot, and how far into the weight of the outcomes that are still open its draw lies.
  struct Mark {
    Shot shot;
    double depth;
  };

  void observe(const Branch& branch) {
    State& state = trajectory_->state;
    trajectory_->fuser.settle(state, ~u64{0});
    const double norm = state.weight();
    results_.means.push_back(*std::min_element(branch.begin(), branch.end()));
    results_.means.push_back(branch.size());
    for (const Observable& observable : program_.observables) results_.means.push_back(state.mean(observable) / norm);
  }

  // Decides one qubit for these shots. While all shots agree the state collapses, which halves the cost of the gates
  // that are still held back. Once they part it stays whole, and `given` says which part of it is theirs.
  void descend(std::size_t step, Mark* first, Mark* last, Where given, u64 ones) {
    if (first == last) return;
    if (step == program_.levels.size()) return write_clbits(first, last, ones);
    const Level& level = program_.levels[step];
    State& state = trajectory_->state;
    const u64 mask = bit(level.qubit);
    trajectory_->fuser.settle(state, mask);
    const std::array<double, 2> weights = state.weights(level.qubit, given);
    for (Mark* mark = first; level.draws && mark != last; ++mark) {
      mark->depth = uniform(level.key, mark->shot) * (weights[0] + weights[1]);
    }
    Mark* middle = std::partition(first, last, [&](Mark mark) { return mark.depth < weights[0] || weights[1] == 0; });
    for (Mark* mark = middle; mark != last; ++mark) mark->depth -= weights[0];

    const bool is_whole = !(given.ones | given.zeros);
    if (is_whole && (middle == first || middle == last)) {
      state.collapse(level.qubit, middle == first, 1);
      return descend(step + 1, first, last, given, middle == first ? ones | mask : ones);
    }
    if (is_whole) trajectory_->fuser.settle(state, ~u64{0});
    descend(step + 1, first, middle, given.with(mask, false), ones);
    descend(step + 1, middle, last, given.with(mask, true), ones | mask);
  }

  void write_clbits(const Mark* first, const Mark* last, u64 ones) {
    Memory& memory = trajectory_->place.memory;
    // A read-out error draws for each shot. Without any, one row serves them all.
    const Integer repeats = has_readout_errors_ ? 1 : last - first;
    for (; first != last; first += repeats) {
      for (const Reading& reading : program_.readings) {
        bool value = ones & reading.mask;
        for (const ReadoutError& each : reading.readout_errors) value = each.applied(value, each.key, first->shot);
        memory[reading.clbit] = value;
      }
      const std::size_t start = results_.clbits.size();
      results_.clbits.resize(start + (memory.size() + 7) / 8);
      std::uint8_t* row = results_.clbits.data() + start;
      for (std::size_t clbit = 0; clbit < memory.size(); ++clbit) row[clbit / 8] |= memory[clbit] << (clbit % 8);
      results_.repeats.push_back(repeats);
    }
  }

  const Program& program_;
  bool has_readout_errors_ = false;
  Trajectory* trajectory_ = nullptr;
  std::vector<Mark> marks_;
  Results results_;
};

}  // namespace distsim::shots
