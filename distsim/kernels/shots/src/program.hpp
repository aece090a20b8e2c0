// A circuit as a flat list of instructions, and what to read at its end. kernels/shots/_shots.pyi describes each part.
#pragma once

#include <vector>

#include "classical.hpp"
#include "draws.hpp"
#include "state.hpp"

namespace distsim::shots {

// An empty one is the identity.
using Matrix = std::vector<Number>;

// The `key` of one before the end is a counter in its event's stream.
struct ReadoutError {
  u64 key;
  double chance_for[2];

  bool applied(bool value, u64 stream, Shot shot) const { return value ^ (uniform(stream, shot) < chance_for[value]); }
};

// The three kinds of noise/unravelling.py. A draw from `doubt` up makes the usual choice.
struct Channel {
  enum Kind { kMixture, kJumps, kRandomRotation } kind;
  int qubits;
  double doubt;
  bool is_random;
  std::vector<Matrix> operators;
  // A mixture: the sums of the probabilities, and the choice that stands for each operator.
  std::vector<double> sums;
  std::vector<int> same_as;
  // Jumps: an operator's weight is its row of `table` times the means of the strings, or if there are none, times
  // the weights of the qubits' values.
  std::vector<PauliString> strings;
  std::vector<std::vector<double>> table;
  // A random rotation.
  double angle = 0;

  Integer usual() const { return kind == kRandomRotation ? 0 : operators.size() - 1; }
};

// A diagonal matrix on any number of qubits. `touched` has those and its controls.
struct Diagonal {
  std::vector<Number> entries;
  std::vector<int> qubits;
  u64 touched;
};

// That of circuit/operations.py. Its rows are kept apart for each value of the `clbits`.
struct Record {
  enum Kind { kExpect, kProbabilities, kDensityMatrix } kind;
  std::size_t label;
  std::vector<int> clbits;
  // The qubits that it depends on.
  u64 touched = 0;
  std::vector<int> qubits{};
  std::vector<Observable> observables{};
};

struct Instruction {
  enum Kind {
    kGate,
    kDiagonal,
    kNoise,
    kMeasure,
    kReset,
    kRecord,
    kPassEvents,
    kAssign,
    kJumpUnless,
    kEnterLoop,
    kRepeat,
    kWhile
  } kind;
  // None, in a measurement or reset of an idle qubit.
  int count = 0, qubits[kMostTargets] = {};
  Where controls{};
  // Of its matrix, diagonal, channel, record, expression or loop counter.
  std::size_t index = 0;
  // The circuit's gates that it stands for, its event's number since the last `kPassEvents`, or a count of iterations.
  u64 number = 0;
  std::size_t destination = 0;
  std::vector<int> clbits{};
  std::vector<ReadoutError> readout_errors{};
};

// One step of the descent in engine/sampling.py. The first qubit of each group draws anew.
struct Level {
  int qubit;
  bool draws;
  u64 key;
};

// A terminal measurement. The mask has its qubit, unless that is idle.
struct Reading {
  u64 mask;
  int clbit;
  std::vector<ReadoutError> readout_errors;
};

struct Program {
  int qubits, clbits;
  u64 events_key;
  std::size_t counters = 0;
  std::vector<Instruction> instructions{};
  std::vector<Matrix> matrices{};
  std::vector<Diagonal> diagonals{};
  std::vector<Channel> channels{};
  std::vector<Record> records{};
  // For each label, the real numbers in a row.
  std::vector<std::size_t> row_sizes{};
  std::vector<Expression> expressions{};
  bool is_sampled = false;
  std::vector<Level> levels{};
  std::vector<Reading> readings{};
  std::vector<Observable> observables{};
};

}  // namespace distsim::shots
