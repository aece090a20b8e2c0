// The threads of one rank, which share out its shots by taking each other's waiting branches.
#pragma once

#include <atomic>
#include <thread>

#include "common/parallel.hpp"
#include "worker.hpp"

namespace distsim::shots {

class Team {
 public:
  // `initial` are the amplitudes to start from, in the precision of the loops, or null for 0…0.
  Team(Program program, const Loops& loops, const void* initial, std::vector<Shot> shots, int threads,
       std::size_t copies)
      : program_(std::move(program)), shots_(std::move(shots)), left_(shots_.size()) {
    if (initial) (initial_ = std::make_unique<State>(loops, program_.qubits))->load(initial, program_.qubits);
    for (int thread = 0; thread < threads; ++thread) workers_.emplace_back(program_, loops, initial_.get(), copies);
    // One thread makes all the draws of a branch. Where they cost more than its state, it pays to start with several.
    const std::size_t plenty = std::max(bit(program_.qubits + 2), bit(14)), count = shots_.size();
    const std::size_t parts = std::clamp<std::size_t>(count / plenty, 1, threads);
    for (std::size_t part = 0; count && part < parts; ++part) {
      workers_[part].set_aside({shots_.data() + count * part / parts, shots_.data() + count * (part + 1) / parts});
    }
  }

  const std::deque<Worker>& workers() const { return workers_; }

  // All stop once a thread has ended so many branches, or ends one after so many seconds. Returns the shots left.
  std::size_t run(u64 branches, double seconds) {
    const auto after = [start = Clock::now()](double span) {
      return start + std::chrono::duration_cast<Clock::duration>(std::chrono::duration<double>(span));
    };
    is_stopping_ = false;
    on_threads(workers_.size(), [&](int thread) {
      try {
        work(thread, branches, after(seconds), after(seconds + kSecondsForLoops));
      } catch (...) {
        is_stopping_ = true;
        throw;
      }
      is_stopping_ = true;
    });
    return left_;
  }

 private:
  static constexpr double kSecondsForLoops = 1;
  // A thread that has found no work so often in a row sleeps between looks, and leaves its core to the others.
  static constexpr int kEagerLooks = 200;

  void work(std::size_t thread, u64 branches, Clock::time_point deadline, Clock::time_point limit) {
    for (int looks = 0; left_ && !is_stopping_;) {
      Branch branch = workers_[thread].take(true);
      for (std::size_t other = 1; other < workers_.size() && !branch.size(); ++other) {
        branch = workers_[(thread + other) % workers_.size()].take(false);
      }
      if (!branch.size()) {
        ++looks < kEagerLooks ? std::this_thread::yield() : std::this_thread::sleep_for(std::chrono::microseconds(50));
        continue;
      }
      looks = 0;
      left_ -= workers_[thread].run(std::move(branch), limit);
      if (branches-- <= 1 || Clock::now() > deadline) return;
    }
  }

  const Program program_;
  std::unique_ptr<State> initial_;
  std::vector<Shot> shots_;
  std::deque<Worker> workers_;
  std::atomic<std::size_t> left_;
  std::atomic<bool> is_stopping_{false};
};

// The first event of noise at which a shot has a draw in doubt, in the first straight run of instructions. Or else -1.
inline Integer first_doubt(const Program& program, Shot shot) {
  for (std::size_t index = 0; index < program.instructions.size(); ++index) {
    const Instruction& instruction = program.instructions[index];
    if (instruction.kind == Instruction::kPassEvents) break;
    if (instruction.kind != Instruction::kNoise) continue;
    if (uniform(key_for(program.events_key, instruction.number), shot) < program.channels[instruction.index].doubt) {
      return instruction.number;
    }
  }
  return -1;
}

}  // namespace distsim::shots
