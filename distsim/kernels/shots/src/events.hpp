// Noise, measurement and reset: what each shot of a branch chooses, and what a choice does to the state.
// These are engine/split/noise.py and engine/split/measurement.py, draw for draw.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>

#include "branch.hpp"

namespace distsim::shots {

class Event {
 protected:
  Event(const Program& program, const Instruction& instruction, Trajectory& trajectory)
      : instruction_(instruction),
        state_(trajectory.state),
        fuser_(trajectory.fuser),
        place_(trajectory.place),
        key_(key_for(program.events_key, place_.events + instruction.number)) {}

  const Instruction& instruction_;
  State& state_;
  Fuser& fuser_;
  Trajectory::Place& place_;
  const u64 key_;
};

// A choice is twice the recorded bit, plus the outcome.
class Measurement : Event {
 public:
  Measurement(const Program& program, const Instruction& instruction, Trajectory& trajectory)
      : Event(program, instruction, trajectory), qubit_(instruction.qubits[0]) {
    std::vector<double>& weights = place_.weights;
    if (!weights.empty()) return;
    if (instruction.count) fuser_.settle(state_, bit(qubit_));
    if (instruction.count && !state_.is_known(qubit_)) {
      const auto [of_zero, of_one] = state_.weights(qubit_);
      weights.assign({of_zero, of_one});
    } else {
      const bool value = instruction.count && state_.known_value(qubit_);
      weights.assign({1.0 * !value, 1.0 * value});
    }
  }

  bool is_random() const {
    // Less is what rounding leaves of an impossible outcome, in either precision.
    constexpr double kNegligible = 1e-11;
    return !instruction_.readout_errors.empty() || std::min(chance_of_one(), 1 - chance_of_one()) > kNegligible;
  }

  Integer usual() const { return chance_of_one() > 0.5 ? 3 : 0; }

  Integer choice_of(Shot shot) const {
    const bool outcome = uniform(key_, shot) < chance_of_one();
    bool recorded = outcome;
    for (const ReadoutError& each : instruction_.readout_errors) {
      recorded = each.applied(recorded, key_for(key_, each.key), shot);
    }
    return 2 * recorded + outcome;
  }

  void follow(Integer choice) {
    const bool outcome = choice % 2;
    for (const int clbit : instruction_.clbits) place_.memory[clbit] = choice / 2;
    if (!instruction_.count) return;
    state_.collapse(qubit_, outcome, 1 / std::sqrt(place_.weights[outcome]));
    if (instruction_.kind == Instruction::kReset) state_.clear_known(qubit_);
  }

 private:
  double chance_of_one() const { return place_.weights[1] / (place_.weights[0] + place_.weights[1]); }

  const int qubit_;
};

// A choice is the index of an operator. For a random rotation it is 0 for none, and s + 1 for that of shot s.
class Noise : Event {
 public:
  Noise(const Program& program, const Instruction& instruction, Trajectory& trajectory)
      : Event(program, instruction, trajectory),
        channel_(program.channels[instruction.index]),
        scaled_(trajectory.scaled) {}

  bool is_random() const { return channel_.is_random; }
  Integer usual() const { return channel_.usual(); }

  Integer choice_of(Shot shot) {
    const double draw = uniform(key_, shot);
    return draw >= channel_.doubt ? usual() : doubtful_choice(draw, shot);
  }

  void follow(Integer choice) {
    if (channel_.kind == Channel::kRandomRotation) return choice ? rotate(choice - 1) : void();
    const Matrix& matrix = channel_.operators[choice];
    if (matrix.empty()) return;
    if (channel_.kind == Channel::kMixture) {
      return fuser_.add(state_, matrix.data(), instruction_.qubits, instruction_.count);
    }
    // Put right wherever it is known, the norm cannot dwindle away.
    const double scale = place_.weights.empty() ? 1 : 1 / std::sqrt(place_.weights[choice]);
    if (scaled_.size() < matrix.size()) scaled_.resize(matrix.size());
    for (std::size_t i = 0; i < matrix.size(); ++i) scaled_[i] = matrix[i] * scale;
    fuser_.add_kraus(state_, scaled_.data(), instruction_.qubits, instruction_.count);
  }

 private:
  Integer doubtful_choice(double draw, Shot shot) {
    if (channel_.kind == Channel::kRandomRotation) return Integer{shot} + 1;
    if (channel_.kind == Channel::kMixture) {
      const std::vector<double>& sums = channel_.sums;
      return channel_.same_as[std::upper_bound(sums.begin(), sums.end() - 1, draw) - sums.begin()];
    }
    if (place_.weights.empty()) weigh();
    const std::vector<double>& weights = place_.weights;
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    Integer choice = 0;
    for (double sum = weights[0]; choice < usual() && sum / total <= draw;) sum += weights[++choice];
    return choice;
  }

  // From a mask of the channel's own qubits to one of the state's.
  u64 spread(u64 own) const {
    u64 mask = 0;
    for (int target = 0; target < instruction_.count; ++target) {
      mask |= ((own >> target) & 1) << instruction_.qubits[target];
    }
    return mask;
  }

  // Finds ⟨ψ|K†K|ψ⟩ for each operator K.
  void weigh() {
    const u64 all = spread(~u64{0});
    fuser_.settle(state_, all);
    std::vector<double> seen;
    for (const PauliString& own : channel_.strings) seen.push_back(state_.mean({spread(own.flips), spread(own.signs)}));
    for (u64 value = 0; channel_.strings.empty() && value < bit(instruction_.count); value += 2) {
      const Where others{spread(value), spread(~value & ~u64{1})};
      for (const double weight : state_.weights(instruction_.qubits[0], others)) seen.push_back(weight);
    }
    for (const std::vector<double>& row : channel_.table) {
      place_.weights.push_back(std::max(std::inner_product(row.begin(), row.end(), seen.begin(), 0.0), 0.0));
    }
  }

  void rotate(u64 shot) {
    const auto draw = [&](int part) { return uniform(key_for(key_, part), shot); };
    const double polar = std::acos(2 * draw(0) - 1), around = 2 * M_PI * draw(1), half = draw(2) * channel_.angle / 2;
    const double c = std::cos(half), s = std::sin(half), z = s * std::cos(polar);
    const double x = s * std::sin(polar) * std::cos(around), y = s * std::sin(polar) * std::sin(around);
    const Number matrix[4] = {{c, -z}, {-y, -x}, {y, -x}, {c, z}};
    fuser_.add(state_, matrix, instruction_.qubits, 1);
  }

  const Channel& channel_;
  Matrix& scaled_;
};

}  // namespace distsim::shots
