// Sorts gates into runs: the longest stretches of gates on one pair of qubits.
#pragma once

#include <algorithm>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "matrices.hpp"

namespace distsim {

using Pair = std::array<int, 2>;
constexpr std::size_t kNoStep = ~std::size_t{0};

// A one-qubit gate with one control, which acts where the control has `value`.
struct Controlled {
  One gate;
  int target, control, value;
};

// One step of a run: the product of the one-qubit gates on each qubit, and then a gate on both.
struct Link {
  std::array<One, 2> before;
  Two matrix;
  std::optional<Controlled> controlled;
  std::size_t source;  // The gate's place in the input.
};

struct Run {
  Pair qubits;
  std::vector<Link> links;
  std::array<std::size_t, 2> next{kNoStep, kNoStep};  // The next step on each of its qubits.
};

// A gate that is left as it is, with the product of the one-qubit gates before it on each of its qubits.
struct Barrier {
  std::vector<int> qubits;
  std::vector<One> before;
  std::size_t source;
};

class Runs {
 public:
  explicit Runs(int qubits) : last_gates(qubits, One::identity()), open_run_(qubits, kNoStep) {}

  // In the order of their first gates.
  std::vector<std::variant<Run, Barrier>> steps;
  // The product of the one-qubit gates that come after each qubit's last step.
  std::vector<One> last_gates;

  void add_one_qubit(int qubit, const One& gate) { last_gates[qubit] = gate * last_gates[qubit]; }

  void add_two_qubit(Pair qubits, const Two& matrix, const std::optional<Controlled>& controlled, std::size_t source) {
    if (open_run_[qubits[0]] == kNoStep || open_run_[qubits[0]] != open_run_[qubits[1]]) {
      for (const int qubit : qubits) close_run(qubit);
      open_run_[qubits[0]] = open_run_[qubits[1]] = steps.size();
      steps.push_back(Run{qubits, {}});
    }
    Run& run = std::get<Run>(steps[open_run_[qubits[0]]]);
    const Two ordered = run.qubits == qubits ? matrix : reversed(matrix);
    run.links.push_back({{take(run.qubits[0]), take(run.qubits[1])}, ordered, controlled, source});
  }

  void add_barrier(const std::vector<int>& qubits, std::size_t source) {
    Barrier barrier{qubits, {}, source};
    for (const int qubit : qubits) {
      barrier.before.push_back(take(qubit));
      close_run(qubit);
    }
    steps.push_back(std::move(barrier));
  }

  // The product of the one-qubit gates on a qubit just before one of its steps, or at the end for `kNoStep`.
  One gate_before(std::size_t step, int qubit) const {
    if (step == kNoStep) return last_gates[qubit];
    if (const Run* run = std::get_if<Run>(&steps[step])) return run->links[0].before[run->qubits[1] == qubit];
    const Barrier& barrier = std::get<Barrier>(steps[step]);
    return barrier.before[std::find(barrier.qubits.begin(), barrier.qubits.end(), qubit) - barrier.qubits.begin()];
  }

 private:
  // The qubit's next step is the one about to be added.
  void close_run(int qubit) {
    if (open_run_[qubit] == kNoStep) return;
    Run& run = std::get<Run>(steps[std::exchange(open_run_[qubit], kNoStep)]);
    run.next[run.qubits[1] == qubit] = steps.size();
  }

  One take(int qubit) { return std::exchange(last_gates[qubit], One::identity()); }

  std::vector<std::size_t> open_run_;
};

}  // namespace distsim
