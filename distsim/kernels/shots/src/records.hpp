// A circuit's records: a trajectory reads its rows on the way, and they count once its shots have ended.
// These are engine/split/recording.py, and `Records.add_branch` of engine/records.py.
#pragma once

#include <map>
#include <vector>

#include "branch.hpp"

namespace distsim::shots {

inline void read_record(const Program& program, const Record& record, Trajectory& trajectory) {
  State& state = trajectory.state;
  Rows& rows = trajectory.rows;
  trajectory.fuser.settle(state, record.touched);
  rows.keys.emplace_back(record.label, value_of(record.clbits, trajectory.place.memory));
  const std::size_t start = rows.values.size(), size = program.row_sizes[record.label];
  rows.values.resize(start + size);
  double* row = rows.values.data() + start;
  if (record.kind == Record::kProbabilities) state.add_weights(record.qubits, row);
  if (record.kind == Record::kDensityMatrix) state.add_density(record.qubits, row);
  for (std::size_t i = 0; i < record.observables.size(); ++i) row[i] = state.mean(record.observables[i]);
  const double scale = 1 / state.weight();
  for (std::size_t i = 0; i < size; ++i) row[i] *= scale;
}

// Keeps what each addition rounds away (Knuth's two-sum), so it hardly matters which thread took which branch.
struct Sum {
  double rounded = 0, error = 0;

  void add(double term) {
    const double before = rounded;
    rounded += term;
    const double taken = rounded - before;
    error += (before - (rounded - taken)) + (term - taken);
  }

  double value() const { return rounded + error; }
};

// The sums of the rows over the shots. Their size grows with the distinct rows, and not with the branches.
class RowSums {
 public:
  // For each pass under one key: the shots that made it, and a row of sums.
  struct Passes {
    std::vector<Integer> shots;
    std::vector<Sum> sums;
    // Those of the branch that is being added.
    std::size_t made = 0;
  };

  const std::map<Rows::Key, Passes>& by_key() const { return by_key_; }

  void add(const Program& program, const Rows& rows, Integer shots) {
    const double* row = rows.values.data();
    for (const Rows::Key& key : rows.keys) {
      Passes& passes = by_key_[key];
      const std::size_t size = program.row_sizes[key.first], pass = passes.made++;
      if (pass == passes.shots.size()) passes.shots.push_back(0), passes.sums.resize((pass + 1) * size);
      passes.shots[pass] += shots;
      for (std::size_t i = 0; i < size; ++i) passes.sums[pass * size + i].add(shots * row[i]);
      row += size;
    }
    for (const Rows::Key& key : rows.keys) by_key_[key].made = 0;
  }

  void add(const RowSums& other) {
    for (const auto& [key, theirs] : other.by_key_) {
      Passes& own = by_key_[key];
      if (own.shots.size() < theirs.shots.size()) {
        own.shots.resize(theirs.shots.size()), own.sums.resize(theirs.sums.size());
      }
      for (std::size_t pass = 0; pass < theirs.shots.size(); ++pass) own.shots[pass] += theirs.shots[pass];
      for (std::size_t i = 0; i < theirs.sums.size(); ++i) {
        own.sums[i].add(theirs.sums[i].rounded), own.sums[i].add(theirs.sums[i].error);
      }
    }
  }

 private:
  std::map<Rows::Key, Passes> by_key_;
};

}  // namespace distsim::shots
