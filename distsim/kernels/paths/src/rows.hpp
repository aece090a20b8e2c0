// Paths between segments: a row of words for each, as distsim/kernels/paths/table.py describes.
#pragma once

#include <cstring>

#include "bundle.hpp"

namespace distsim::paths {

// A row has the words of the bits, the path's amplitude, and then two amplitudes for each of `pairs`.
struct RowLayout {
  size_t qubits;
  Qubits pairs;

  size_t words() const { return words_for(qubits); }
  size_t amplitude() const { return words(); }
  size_t pair(size_t place, int value) const { return words() + 2 + 4 * place + 2 * value; }
  size_t width() const { return pair(pairs.size(), 0); }
};

inline Number number_at(const u64* words) {
  Number number;
  std::memcpy(&number, words, sizeof number);
  return number;
}

inline void put_number(u64* words, Number number) { std::memcpy(words, &number, sizeof number); }

// Fills the bundle with the chosen rows. Its key is all bits that vary among them.
inline void load(Bundle& bundle, const RowLayout& layout, const u64* rows, Span<size_t> chosen,
                 const std::vector<size_t>& ages) {
  const size_t width = layout.width();
  bundle.reset(chosen.size());
  for (size_t place = 0; place < layout.pairs.size(); ++place) bundle.add_pair(layout.pairs[place]).age = ages[place];
  for (size_t path = 0; path < chosen.size(); ++path) {
    const u64* row = rows + chosen[path] * width;
    for (size_t word = 0; word < layout.words(); ++word) bundle.words[word][path] = row[word];
    bundle.amplitudes.set(path, number_at(row + layout.amplitude()));
    for (size_t place = 0; place < layout.pairs.size(); ++place) {
      Pair& pair = bundle.pair(layout.pairs[place]);
      for (const int value : {0, 1}) pair.of[value].set(path, number_at(row + layout.pair(place, value)));
    }
  }
  for (size_t word = 0; word < layout.words(); ++word) {
    u64 varying = 0;
    for (const u64 bits : bundle.words[word]) varying |= bits ^ bundle.words[word][0];
    bundle.key.words[word] = varying;
  }
}

// The rows of the paths that have an amplitude. The layout has the bundle's pairs.
inline Array<u64> store(Bundle& bundle, const RowLayout& layout) {
  const size_t width = layout.width();
  Array<u64> rows(bundle.count() * width);
  u64* row = rows.data();
  for (size_t path = 0; path < bundle.count(); ++path) {
    if (size(bundle.amplitudes[path]) == 0) continue;
    for (size_t word = 0; word < layout.words(); ++word) row[word] = bundle.words[word][path];
    put_number(row + layout.amplitude(), bundle.amplitudes[path]);
    for (size_t place = 0; place < layout.pairs.size(); ++place) {
      const Pair& pair = bundle.pair(layout.pairs[place]);
      for (const int value : {0, 1}) put_number(row + layout.pair(place, value), pair.of[value][path]);
    }
    row += width;
  }
  rows.resize(row - rows.data());
  return rows;
}

// Copies rows to a layout with the same pairs or more. A bit becomes the pair (1, 0) or (0, 1).
inline void widen(const RowLayout& from, const Array<u64>& rows, const RowLayout& to, u64* out) {
  if (from.pairs == to.pairs) return void(std::copy(rows.begin(), rows.end(), out));
  for (size_t start = 0; start < rows.size(); start += from.width(), out += to.width()) {
    const u64* row = rows.data() + start;
    std::copy_n(row, from.pair(0, 0), out);
    for (size_t place = 0, source = 0; place < to.pairs.size(); ++place) {
      const int qubit = to.pairs[place];
      if (source < from.pairs.size() && from.pairs[source] == qubit) {
        std::copy_n(row + from.pair(source++, 0), 4, out + to.pair(place, 0));
        continue;
      }
      const bool bit = row[word_of(qubit)] & mask_of(qubit);
      out[word_of(qubit)] &= ~mask_of(qubit);
      for (const int value : {0, 1}) put_number(out + to.pair(place, value), {value == bit ? 1.0 : 0.0, 0});
    }
  }
}

// Which of `shares` a row falls in, by a hash of its bits in `mask`. Each `salt` shares rows out in its own way.
inline size_t share_of(const u64* row, const std::vector<u64>& mask, u64 salt, size_t shares) {
  u64 hash = salt;
  for (size_t word = 0; word < mask.size(); ++word) hash = scatter(hash ^ (row[word] & mask[word]));
  return static_cast<size_t>((static_cast<__uint128_t>(hash) * shares) >> 64);
}

}  // namespace distsim::paths
