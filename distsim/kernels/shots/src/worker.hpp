// One thread's work: takes branches through the instructions, and sets shots aside where they part.
#pragma once

#include <chrono>
#include <deque>
#include <mutex>

#include "events.hpp"
#include "readout.hpp"

namespace distsim::shots {

using Clock = std::chrono::steady_clock;

struct EndlessLoop : std::runtime_error {
  EndlessLoop() : std::runtime_error("a while loop has reached its limit") {}
};

struct Tally {
  u64 gates = 0, sweeps = 0;
  bool is_stochastic = false;
};

// On cache lines of its own.
class alignas(128) Worker {
 public:
  // It keeps at most `copies` states for the branches that wait, and as many again for reuse.
  Worker(const Program& program, const Loops& loops, const State* initial, std::size_t copies)
      : program_(program), loops_(loops), initial_(initial), copies_(copies), readout_(program) {}

  const Results& results() const { return readout_.results(); }
  const Tally& tally() const { return tally_; }
  // Only while no thread runs.
  const std::deque<Branch>& waiting() const { return waiting_; }

  void set_aside(Branch branch) {
    const std::lock_guard lock(mutex_);
    waiting_.push_back(std::move(branch));
  }

  // Its owner takes the newest branch, whose state may still be in the cache. Others take the oldest and largest.
  Branch take(bool is_owner) {
    const std::lock_guard lock(mutex_);
    if (waiting_.empty()) return {};
    Branch branch = std::move(is_owner ? waiting_.back() : waiting_.front());
    is_owner ? waiting_.pop_back() : waiting_.pop_front();
    return branch;
  }

  // Returns how many shots have ended. That is none if a while loop is still running at the time `limit`.
  std::size_t run(Branch branch, Clock::time_point limit) {
    if (!branch.trajectory) (branch.trajectory = blank())->start(program_, initial_);
    Trajectory& trajectory = *branch.trajectory;
    while (trajectory.place.instruction < program_.instructions.size()) {
      const Instruction& instruction = program_.instructions[trajectory.place.instruction];
      trajectory.place.instruction = step(instruction, branch);
      if (instruction.kind == Instruction::kWhile && Clock::now() > limit) {
        set_aside(std::move(branch));
        return 0;
      }
    }
    readout_.add(branch);
    tally_.sweeps += trajectory.state.take_sweeps();
    if (spare_.size() < std::min(copies_ + 1, kSpareStates)) spare_.push_back(std::move(branch.trajectory));
    return branch.size();
  }

 private:
  static constexpr std::size_t kSpareStates = 8;

  // Returns the next instruction.
  std::size_t step(const Instruction& instruction, Branch& branch) {
    Trajectory& trajectory = *branch.trajectory;
    Trajectory::Place& place = trajectory.place;
    switch (instruction.kind) {
      case Instruction::kGate:
        tally_.gates += instruction.number;
        if (instruction.count) {
          trajectory.fuser.add(trajectory.state, program_.matrices[instruction.index].data(), instruction.qubits,
                               instruction.count, instruction.controls);
        }
        break;
      case Instruction::kDiagonal: {
        const Diagonal& diagonal = program_.diagonals[instruction.index];
        ++tally_.gates;
        trajectory.fuser.settle(trajectory.state, diagonal.touched);
        trajectory.state.apply_diagonal(diagonal.entries.data(), diagonal.qubits, instruction.controls);
        break;
      }
      case Instruction::kRecord:
        read_record(program_, program_.records[instruction.index], trajectory);
        break;
      case Instruction::kNoise:
        meet(Noise(program_, instruction, trajectory), branch);
        break;
      case Instruction::kMeasure:
      case Instruction::kReset:
        meet(Measurement(program_, instruction, trajectory), branch);
        break;
      case Instruction::kPassEvents:
        place.events += instruction.number;
        break;
      case Instruction::kAssign: {
        Integer value = program_.expressions[instruction.index](place.memory);
        for (const int clbit : instruction.clbits) place.memory[clbit] = value & 1, value >>= 1;
        break;
      }
      case Instruction::kJumpUnless:
        if (!program_.expressions[instruction.index](place.memory)) return instruction.destination;
        break;
      case Instruction::kEnterLoop:
        place.counters[instruction.index] = 0;
        break;
      case Instruction::kRepeat:
        if (++place.counters[instruction.index] < instruction.number) return instruction.destination;
        break;
      case Instruction::kWhile:
        if (++place.counters[instruction.index] > instruction.number) throw EndlessLoop();
        break;
    }
    return place.instruction + 1;
  }

  template <class Kind>
  void meet(Kind event, Branch& branch) {
    tally_.is_stochastic |= event.is_random();
    while (branch.choice == kUndecided) divide(event, branch);
    event.follow(std::exchange(branch.choice, kUndecided));
    branch.trajectory->place.weights.clear();
  }

  // Finds the choice that all the shots make, or else sets some of them aside.
  template <class Kind>
  void divide(Kind& event, Branch& branch) {
    const Integer usual = event.usual();
    Integer least = INT64_MAX, most = kUndecided;
    Shot* middle = branch.first;
    for (Shot& shot : branch) {
      const Integer choice = event.choice_of(shot);
      if (choice == usual) continue;
      least = std::min(least, choice), most = std::max(most, choice);
      std::swap(shot, *middle++);
    }
    const Integer unusual = least == most ? least : kUndecided;
    if (middle == branch.first) {
      branch.choice = usual;
    } else if (middle != branch.last) {
      fork(branch, middle, unusual, usual);
    } else if (least == most) {
      branch.choice = least;
    } else {
      const auto is_low = [&](Shot shot) { return event.choice_of(shot) <= (least + most) / 2; };
      fork(branch, std::partition(branch.first, branch.last, is_low), kUndecided, kUndecided);
    }
  }

  // Going on with the smaller part keeps at most log2(shots) branches waiting.
  void fork(Branch& branch, Shot* middle, Integer choice_before, Integer choice_after) {
    Branch kept{branch.first, middle, nullptr, choice_before}, other{middle, branch.last, nullptr, choice_after};
    if (kept.size() > other.size()) std::swap(kept, other);
    if (has_room()) {
      (other.trajectory = blank())->copy(*branch.trajectory);
    } else {
      other.choice = kUndecided;
    }
    set_aside(std::move(other));
    branch.first = kept.first, branch.last = kept.last, branch.choice = kept.choice;
  }

  bool has_room() {
    const std::lock_guard lock(mutex_);
    return waiting_.size() < copies_;
  }

  std::unique_ptr<Trajectory> blank() {
    if (spare_.empty()) return std::make_unique<Trajectory>(loops_, program_.qubits);
    std::unique_ptr<Trajectory> trajectory = std::move(spare_.back());
    spare_.pop_back();
    return trajectory;
  }

  const Program& program_;
  const Loops& loops_;
  const State* const initial_;
  const std::size_t copies_;
  Readout readout_;
  Tally tally_;
  std::vector<std::unique_ptr<Trajectory>> spare_;
  std::mutex mutex_;
  std::deque<Branch> waiting_;
};

}  // namespace distsim::shots
