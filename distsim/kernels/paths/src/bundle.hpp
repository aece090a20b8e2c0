// A bundle: the few hundred paths that one thread takes through a segment of the circuit together.
//
// A path is an amplitude times a product state. Each qubit is a bit on all paths of the bundle, or a pair of
// amplitudes on all of them. Every quantity is an array over the paths, so a gate is one short vectorised loop.
#pragma once

#include <algorithm>
#include <memory>

#include "array.hpp"
#include "qubits.hpp"

namespace distsim::paths {

struct Pair {
  Numbers of[2];
  // The gates that it has taken since it was a bit.
  size_t age = 0;

  PairColumns columns() { return {{of[0].column(), of[1].column()}}; }
  bool is_superposed(size_t path) const { return size(of[0][path]) > 0 && size(of[1][path]) > 0; }
  double tolerance() const { return std::min(kCancelled + age * kCancelledPerGate, kCancelledAtMost); }
};

// Thrown where a fork on these qubits would take a bundle past its limit.
struct Outgrown {
  Qubits qubits;
};

class Bundle {
 public:
  Bundle(size_t qubits, const Loops& loops) : loops(loops), words(words_for(qubits)), key(qubits), pairs_(qubits) {}

  const Loops& loops;
  // words[w][path] has the bits of 64 qubits, with 0 for those that are pairs.
  std::vector<Array<u64>> words;
  Numbers amplitudes;
  // Whether two paths may have the same bits. If not, they all differ in the bits of `key`.
  bool overlapping = false;
  QubitSet key;
  double dropped_weight = 0;
  size_t most_paths = 0;

  size_t count() const { return amplitudes.re.size(); }
  const Qubits& pair_qubits() const { return pair_qubits_; }
  bool is_pair(int qubit) const { return pairs_[qubit] != nullptr; }
  Pair& pair(int qubit) { return *pairs_[qubit]; }
  bool bit(int qubit, size_t path) const { return words[word_of(qubit)][path] & mask_of(qubit); }
  BitColumn bit_column(int qubit) { return {words[word_of(qubit)].data(), mask_of(qubit)}; }
  Where everywhere() const { return {words[0].data(), 0, 0}; }

  void set_bit(int qubit, size_t path, bool value) {
    u64& word = words[word_of(qubit)][path];
    word = (word & ~mask_of(qubit)) | (value ? mask_of(qubit) : 0);
  }

  // The value of at most 64 bits on a path, the first least significant.
  u64 read(Span<int> qubits, size_t path) const {
    u64 value = 0;
    for (size_t place = 0; place < qubits.size(); ++place) value |= u64{bit(qubits[place], path)} << place;
    return value;
  }

  void write(Span<int> qubits, size_t path, u64 value) {
    for (size_t place = 0; place < qubits.size(); ++place) set_bit(qubits[place], path, (value >> place) & 1);
  }

  // Makes room for paths that are all bits, and leaves them unset.
  void reset(size_t count) {
    while (!pair_qubits_.empty()) remove_pair(pair_qubits_.back());
    for_each_array([&](auto& array) { array.resize(count); });
    dropped_weight = 0;
  }

  // Its amplitudes are unset, and the qubit's bits are the caller's to clear.
  Pair& add_pair(int qubit) {
    if (spare_pairs_.empty()) spare_pairs_.push_back(std::make_unique<Pair>());
    pairs_[qubit] = std::move(spare_pairs_.back());
    spare_pairs_.pop_back();
    pair_qubits_.push_back(qubit);
    key.remove(qubit);
    Pair& added = pair(qubit);
    added.age = 0;
    for (Numbers& numbers : added.of) numbers.resize(count());
    return added;
  }

  // Makes the pair a bit again, if it is a basis state on every path.
  void settle(int qubit) {
    if (loops.count_superposed(count(), pair(qubit).columns()) == 0) pair_to_bit(qubit);
  }

  // Makes the pairs bits. Each path on which one is superposed becomes two: with the bit 0, and with the bit 1.
  void fork(const Qubits& qubits) {
    for (const int qubit : qubits) {
      Pair& forked = pair(qubit);
      const size_t before = count();
      superposed_.clear();
      for (Place path = 0; path < before; ++path) {
        if (forked.is_superposed(path)) superposed_.push_back(path);
      }
      if (before + superposed_.size() > most_paths) throw Outgrown{qubits};
      append_copies(superposed_);
      for (size_t copy = 0; copy < superposed_.size(); ++copy) {
        forked.of[1].set(superposed_[copy], {0, 0});
        forked.of[0].set(before + copy, {0, 0});
      }
      pair_to_bit(qubit);
      if (!superposed_.empty()) key.add(qubit);
    }
  }

  // Path i becomes a copy of what was path sources[i].
  void gather(const Places& sources) {
    for_each_array([&](auto& array) {
      auto& gathered = spare_like(array);
      gathered.resize(sources.size());
      for (size_t path = 0; path < sources.size(); ++path) gathered[path] = array[sources[path]];
      array.swap(gathered);
    });
  }

  // The two qubits trade all that they hold, whether bits or pairs.
  void trade(int first, int second) {
    for (size_t path = 0; path < count(); ++path) {
      const bool held = bit(first, path);
      set_bit(first, path, bit(second, path));
      set_bit(second, path, held);
    }
    pairs_[first].swap(pairs_[second]);
    for (int& qubit : pair_qubits_) qubit = qubit == first ? second : qubit == second ? first : qubit;
    if (key.has(first) != key.has(second)) key.toggle(first), key.toggle(second);
  }

 private:
  template <class Visit>
  void for_each_array(Visit visit) {
    for (Array<u64>& word : words) visit(word);
    visit(amplitudes.re), visit(amplitudes.im);
    for (const int qubit : pair_qubits_) {
      for (Numbers& numbers : pair(qubit).of) visit(numbers.re), visit(numbers.im);
    }
  }

  void append_copies(const Places& sources) {
    const size_t before = count();
    for_each_array([&](auto& array) {
      array.resize(before + sources.size());
      for (size_t copy = 0; copy < sources.size(); ++copy) array[before + copy] = array[sources[copy]];
    });
  }

  void pair_to_bit(int qubit) {
    loops.pair_to_bit(count(), pair(qubit).columns(), bit_column(qubit), amplitudes.column());
    remove_pair(qubit);
  }

  void remove_pair(int qubit) {
    spare_pairs_.push_back(std::move(pairs_[qubit]));
    pair_qubits_.erase(std::find(pair_qubits_.begin(), pair_qubits_.end(), qubit));
  }

  Array<u64>& spare_like(const Array<u64>&) { return spare_words_; }
  Array<double>& spare_like(const Array<double>&) { return spare_reals_; }

  std::vector<std::unique_ptr<Pair>> pairs_;  // By qubit; null for a bit.
  Qubits pair_qubits_;
  // Work space, kept from one gate to the next.
  std::vector<std::unique_ptr<Pair>> spare_pairs_;
  Array<u64> spare_words_;
  Array<double> spare_reals_;
  Places superposed_;
};

}  // namespace distsim::paths
