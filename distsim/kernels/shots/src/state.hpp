// A small state vector that one thread owns. A qubit whose value is known is unallocated: it has no place in the array.
// The global phase and the norm are not kept, so every probability is a ratio of weights.
#pragma once

#include <algorithm>
#include <array>
#include <cstring>
#include <memory>
#include <utility>
#include <vector>

#include "common/bits.hpp"
#include "loops.hpp"

namespace distsim::shots {

// Stands, in a list of qubits to read, for one that is not in the state and is always 0.
constexpr int kIdle = -1;
constexpr Number kPauliX[4] = {{0, 0}, {1, 0}, {1, 0}, {0, 0}};

inline u64 bit(int place) { return u64{1} << place; }
inline bool is_zero(const Number& number) { return number.re == 0 && number.im == 0; }

// A product of Paulis, with Y on the qubits that are in both masks.
struct PauliString {
  u64 flips, signs;
};

struct Term {
  PauliString string;
  double coefficient;
};

using Observable = std::vector<Term>;

// Here the masks of a `Where` are of qubits.
class State {
 public:
  State(const Loops& loops, int qubits)
      : loops_(loops), lines_(new Line[(bytes(qubits) + sizeof(Line) - 1) / sizeof(Line)]) {}

  // The passes over the array since `take_sweeps` was last called.
  u64 take_sweeps() { return std::exchange(sweeps_, 0); }

  void start() {
    layout_ = {};
    loops_.start(data());
  }

  // From 2^qubits complex numbers of its own precision.
  void load(const void* amplitudes, int qubits) {
    const Where known = loops_.load(data(), amplitudes, qubits);
    layout_ = {};
    layout_.ones = known.ones, layout_.allocated = low_bits(qubits) & ~(known.ones | known.zeros);
    for (u64 left = layout_.allocated; left; left &= left - 1) layout_.place(lowest_bit(left), layout_.bits++);
  }

  void copy(const State& other) {
    layout_ = other.layout_;
    std::memcpy(data(), other.data(), bytes(layout_.bits));
    ++sweeps_;
  }

  bool is_known(int qubit) const { return !(layout_.allocated & bit(qubit)); }
  void clear_known(int qubit) { layout_.ones &= ~bit(qubit); }

  void apply(const Number* matrix, const int* qubits, int count, Where controls = {}) {
    if (is_excluded(controls)) return;
    const Where where = at_positions(controls);
    Number reduced[1 << (2 * kNarrowTargets)];
    int targets[kMostTargets];
    std::copy_n(qubits, count, targets);
    const bool may_reduce = count <= kNarrowTargets && !(where.ones | where.zeros);
    for (int target = count - 1; target >= 0 && may_reduce; --target) {
      if (is_known(targets[target]) && keep_known(matrix, count, target, targets[target], reduced)) {
        matrix = reduced;
        targets[target] = targets[--count];
      }
    }
    if (count == 0) return;
    for (int target = 0; target < count; ++target) targets[target] = allocate(targets[target]);
    loops_.apply(data(), layout_.bits, matrix, targets, count, where);
    ++sweeps_;
  }

  void apply_diagonal(const Number* entries, const std::vector<int>& qubits, Where controls) {
    if (is_excluded(controls)) return;
    loops_.apply_diagonal(data(), layout_.bits, entries, value_map(qubits), at_positions(controls));
    ++sweeps_;
  }

  // Adds the weight of each value of the qubits, the first least significant.
  void add_weights(const std::vector<int>& qubits, double* sums) {
    loops_.add_weights(data(), layout_.bits, value_map(qubits), sums);
    ++sweeps_;
  }

  // Adds |ψ⟩⟨ψ| with the other qubits traced out: row by row, each real part before its imaginary part.
  void add_density(const std::vector<int>& qubits, double* sums) {
    const ValueMap map = value_map(qubits);
    std::vector<u64> offsets{0}, values{map.base};
    for (int position = 0; position < layout_.bits; ++position) {
      for (std::size_t i = 0, count = map.parts[position] ? offsets.size() : 0; i < count; ++i) {
        offsets.push_back(offsets[i] + bit(position)), values.push_back(values[i] + map.parts[position]);
      }
    }
    std::vector<Number> x(offsets.size());
    const u64 traced = low_bits(layout_.bits) & ~offsets.back();
    u64 first = 0;
    do {
      loops_.gather(data(), first, offsets.data(), x.size(), x.data());
      for (std::size_t row = 0; row < x.size(); ++row) {
        for (std::size_t column = 0; column < x.size(); ++column) {
          const Number term = x[row] * conjugate(x[column]);
          double* sum = sums + 2 * ((values[row] << qubits.size()) + values[column]);
          sum[0] += term.re, sum[1] += term.im;
        }
      }
    } while ((first = next_within(first, traced)));
    ++sweeps_;
  }

  double weight(Where where = {}) {
    if (is_excluded(where)) return 0;
    return loops_.weight(data(), layout_.bits, at_positions(where));
  }

  // Those of the qubit's two values.
  std::array<double, 2> weights(int qubit, Where given = {}) {
    sweeps_ += !(given.ones | given.zeros);
    return {weight(given.with(bit(qubit), false)), weight(given.with(bit(qubit), true))};
  }

  bool known_value(int qubit) const { return layout_.ones & bit(qubit); }

  void collapse(int qubit, bool value, double scale) {
    if (is_known(qubit)) return;
    const int position = layout_.position_of[qubit], top = layout_.qubit_at[layout_.bits - 1];
    loops_.drop(data(), layout_.bits--, position, value, scale);
    layout_.place(top, position);
    layout_.allocated &= ~bit(qubit);
    layout_.ones |= value ? bit(qubit) : 0;
    ++sweeps_;
  }

  // ⟨ψ|P|ψ⟩.
  double mean(PauliString string) {
    if (string.flips & ~layout_.allocated) return 0;
    const Number sum = loops_.mean(data(), layout_.bits, at_positions(string.flips), at_positions(string.signs));
    ++sweeps_;
    // Y is iXZ, and a Z on a known 1 is i².
    const int power =
        __builtin_popcountll(string.flips & string.signs) + 2 * __builtin_popcountll(string.signs & layout_.ones);
    return std::array{sum.re, -sum.im, -sum.re, sum.im}[power % 4];
  }

  double mean(const Observable& observable) {
    double sum = 0;
    for (const Term& term : observable) sum += term.coefficient * mean(term.string);
    return sum;
  }

 private:
  struct alignas(64) Line {
    char bytes[64];
  };

  struct Layout {
    int bits = 0;
    // `ones` are the unallocated qubits whose value is 1.
    u64 allocated = 0, ones = 0;
    std::array<unsigned char, kMostQubits> position_of{}, qubit_at{};

    void place(int qubit, int position) { position_of[qubit] = position, qubit_at[position] = qubit; }
  };

  char* data() const { return reinterpret_cast<char*>(lines_.get()); }
  std::size_t bytes(int bits) const { return loops_.amplitude_bytes << std::max(bits, loops_.lane_bits); }

  bool is_excluded(Where where) const {
    return (where.ones & ~layout_.allocated & ~layout_.ones) || (where.zeros & layout_.ones);
  }

  u64 at_positions(u64 qubits) const {
    u64 positions = 0;
    for (qubits &= layout_.allocated; qubits; qubits &= qubits - 1) {
      positions |= bit(layout_.position_of[__builtin_ctzll(qubits)]);
    }
    return positions;
  }

  Where at_positions(Where where) const { return {at_positions(where.ones), at_positions(where.zeros)}; }

  ValueMap value_map(const std::vector<int>& qubits) const {
    ValueMap map;
    for (std::size_t place = 0; place < qubits.size(); ++place) {
      const int qubit = qubits[place];
      if (qubit == kIdle) continue;
      if (!is_known(qubit)) map.parts[layout_.position_of[qubit]] = bit(place);
      if (known_value(qubit)) map.base |= bit(place);
    }
    return map;
  }

  // Returns the qubit's position.
  int allocate(int qubit) {
    if (!is_known(qubit)) return layout_.position_of[qubit];
    const int position = layout_.bits++;
    std::memset(data() + bytes(position), 0, bytes(position + 1) - bytes(position));
    layout_.place(qubit, position);
    layout_.allocated |= bit(qubit);
    if (known_value(qubit)) loops_.apply(data(), layout_.bits, kPauliX, &position, 1, {});
    clear_known(qubit);
    return position;
  }

  // If the matrix takes a known target to one value whatever the others are, notes that value and gives the matrix on
  // the others, in which the last target stands in for that one. `reduced` may be `matrix`.
  bool keep_known(const Number* matrix, int count, int target, int qubit, Number* reduced) {
    const int size = 1 << count, half = size / 2, mask = 1 << target, before = known_value(qubit) ? mask : 0;
    bool reaches[2] = {false, false};
    for (int row = 0; row < size; ++row) {
      for (int column = 0; column < size; ++column) {
        reaches[(row >> target) & 1] |= (column & mask) == before && !is_zero(matrix[row * size + column]);
      }
    }
    if (reaches[0] && reaches[1]) return false;
    const auto widened = [=](int index, int value) { return (index & ~mask) | value | (index & mask ? half : 0); };
    Number kept[1 << (2 * kNarrowTargets - 2)];
    for (int row = 0; row < half; ++row) {
      for (int column = 0; column < half; ++column) {
        kept[row * half + column] = matrix[widened(row, reaches[1] ? mask : 0) * size + widened(column, before)];
      }
    }
    std::copy_n(kept, half * half, reduced);
    layout_.ones = (layout_.ones & ~bit(qubit)) | (reaches[1] ? bit(qubit) : 0);
    return true;
  }

  const Loops& loops_;
  const std::unique_ptr<Line[]> lines_;
  Layout layout_;
  u64 sweeps_ = 0;
};

}  // namespace distsim::shots
