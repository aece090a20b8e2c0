// Shots that have gone the same way so far, and so share a state.
#pragma once

#include <memory>
#include <vector>

#include "fuser.hpp"
#include "program.hpp"

namespace distsim::shots {

constexpr Integer kUndecided = -1;

// What a trajectory has read at its records. The `values` of the rows follow one another.
struct Rows {
  // A label, and the value of the classical bits.
  using Key = std::pair<std::size_t, Integer>;

  std::vector<Key> keys;
  std::vector<double> values;
};

// All that a trajectory is, apart from its shots.
struct Trajectory {
  struct Place {
    std::size_t instruction = 0;
    u64 events = 0;
    Memory memory;
    std::vector<u64> counters;
    // Those of the outcomes of the event in hand, once they are known.
    std::vector<double> weights;
  };

  State state;
  Fuser fuser;
  Place place;
  Rows rows;
  // Room for a Kraus operator with its scale.
  Matrix scaled;

  Trajectory(const Loops& loops, int qubits) : state(loops, qubits) {}

  // With no initial state, from 0…0.
  void start(const Program& program, const State* initial) {
    initial ? state.copy(*initial) : state.start();
    fuser.clear(), rows.keys.clear(), rows.values.clear();
    place = {0, 0, Memory(program.clbits), std::vector<u64>(program.counters), {}};
  }

  void copy(const Trajectory& other) {
    state.copy(other.state), fuser.copy(other.fuser);
    place = other.place, rows = other.rows;
  }
};

// One with no trajectory starts from the beginning. Its draws come out the same again.
struct Branch {
  // A part of the run's array of shots, which is this branch's to reorder.
  Shot *first = nullptr, *last = nullptr;
  std::unique_ptr<Trajectory> trajectory{};
  // What all its shots choose at the event in hand.
  Integer choice = kUndecided;

  Shot* begin() const { return first; }
  Shot* end() const { return last; }
  std::size_t size() const { return last - first; }
};

}  // namespace distsim::shots
