// Sets and lists of qubits. Qubit q is bit q % 64 of word q / 64.
#pragma once

#include <vector>

#include "common/require.hpp"
#include "loops.hpp"

namespace distsim::paths {

using Qubits = std::vector<int>;

inline size_t words_for(size_t qubits) { return qubits ? (qubits + 63) / 64 : 1; }
inline size_t word_of(int qubit) { return static_cast<size_t>(qubit) / 64; }
inline u64 mask_of(int qubit) { return u64{1} << (qubit & 63); }

struct QubitSet {
  std::vector<u64> words;

  QubitSet(size_t qubits, const Qubits& members = {}) : words(words_for(qubits)) {
    for (const int qubit : members) {
      require(qubit >= 0 && static_cast<size_t>(qubit) < qubits, "a qubit is out of range");
      add(qubit);
    }
  }

  bool has(int qubit) const { return words[word_of(qubit)] & mask_of(qubit); }
  void add(int qubit) { words[word_of(qubit)] |= mask_of(qubit); }
  void remove(int qubit) { words[word_of(qubit)] &= ~mask_of(qubit); }
  void toggle(int qubit) { words[word_of(qubit)] ^= mask_of(qubit); }
  Qubits members(size_t qubits) const {
    Qubits members;
    for (int qubit = 0; static_cast<size_t>(qubit) < qubits; ++qubit) {
      if (has(qubit)) members.push_back(qubit);
    }
    return members;
  }
  void fill() { words.assign(words.size(), ~u64{0}); }
};

// A view of consecutive elements, as C++20's std::span is.
template <class T>
struct Span {
  const T* first;
  size_t count;

  const T* begin() const { return first; }
  const T* end() const { return first + count; }
  size_t size() const { return count; }
  const T& operator[](size_t place) const { return first[place]; }
};

// Some qubits as a number, the first least significant. Neighbours move together, since registers mostly are runs.
// `word_at(w)` gives a path's word w, and a value has `words_for(qubits.size())` words.
class Register {
 public:
  explicit Register(Span<int> qubits) : words_(words_for(qubits.size())) {
    for (size_t place = 0; place < qubits.size(); ++place) {
      const int qubit = qubits[place];
      const bool continues = place % 64 != 0 && qubit % 64 != 0 && qubit == qubits[place - 1] + 1;
      if (!continues) runs_.push_back({word_of(qubit), place / 64, qubit % 64, static_cast<int>(place % 64), 0});
      runs_.back().ones = (runs_.back().ones << 1) | 1;
    }
  }

  template <class WordAt>
  void read(WordAt word_at, u64* value) const {
    for (size_t word = 0; word < words_; ++word) value[word] = 0;
    for (const Run& run : runs_) {
      value[run.value_word] |= ((word_at(run.word) >> run.shift) & run.ones) << run.value_shift;
    }
  }

  template <class WordAt>
  void write(WordAt word_at, const u64* value) const {
    for (const Run& run : runs_) {
      const u64 bits = (value[run.value_word] >> run.value_shift) & run.ones;
      word_at(run.word) = (word_at(run.word) & ~(run.ones << run.shift)) | (bits << run.shift);
    }
  }

 private:
  struct Run {
    size_t word, value_word;
    int shift, value_shift;
    u64 ones;
  };
  size_t words_;
  std::vector<Run> runs_;
};

// SplitMix64's finaliser: every bit of the key reaches every bit of the result.
inline u64 scatter(u64 key) {
  key = (key ^ (key >> 30)) * 0xbf58476d1ce4e5b9;
  key = (key ^ (key >> 27)) * 0x94d049bb133111eb;
  return key ^ (key >> 31);
}

}  // namespace distsim::paths
