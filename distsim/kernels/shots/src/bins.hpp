// One step of the descent in engine/sampling.py, for up to millions of shots of one state.
// The shots stand in rows, by what they have drawn so far: row r is shots[starts[r]] to shots[starts[r + 1]].
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

#include "draws.hpp"

namespace distsim::shots {

using Bin = std::uint16_t;
using Index = std::int64_t;

// Finds the first bin that takes the sum of the weights past a draw. That is never a bin of weight zero.
class BinFinder {
 public:
  // With many draws to come, it notes where to begin the search in each of `count` equal parts of [0, 1).
  void reset(const double* weights, std::size_t count, std::size_t draws) {
    sums_.resize(count);
    std::partial_sum(weights, weights + count, sums_.begin());
    last_mark_ = std::nextafter(sums_.back(), 0.0);
    guide_.clear();
    for (std::size_t part = 0, bin = 0; 4 * draws > count && part < count; ++part) {
      guide_.push_back(bin = search_from(bin, mark(double(part) / count)));
    }
  }

  Bin find(double draw) const {
    if (!guide_.empty()) return search_from(guide_[std::size_t(draw * guide_.size())], mark(draw));
    return std::upper_bound(sums_.begin(), sums_.end() - 1, mark(draw)) - sums_.begin();
  }

 private:
  double mark(double draw) const { return std::min(draw * sums_.back(), last_mark_); }

  std::size_t search_from(std::size_t bin, double mark) const {
    while (sums_[bin] <= mark && bin + 1 < sums_.size()) ++bin;
    return bin;
  }

  std::vector<double> sums_;
  std::vector<Bin> guide_;
  double last_mark_ = 0;
};

// Draws a bin for each shot of these rows, which have `width` weights each.
inline void draw_bins(const double* weights, std::size_t width, const Index* rows, std::size_t count,
                      const Index* starts, const Shot* shots, u64 key, Bin* bins) {
  BinFinder finder;
  for (std::size_t i = 0; i < count; ++i) {
    const Index first = starts[rows[i]], end = starts[rows[i] + 1];
    finder.reset(weights + i * width, width, end - first);
    for (Index place = first; place < end; ++place) bins[place] = finder.find(uniform(key, shots[place]));
  }
}

struct Regrouped {
  // For each new row, in ascending order: its old row times the number of bins, plus its bin.
  std::vector<Index> drawn, starts;
  std::vector<Shot> shots;
};

// Cuts each row into one for each bin that its shots have drawn.
inline Regrouped regroup(const Index* starts, std::size_t rows, const Shot* shots, const Bin* bins, std::size_t width) {
  Regrouped made{{}, {}, std::vector<Shot>(starts[rows])};
  // Only the bins that occur are visited, so a row of few shots costs little.
  std::vector<Index> places(width);
  std::vector<Bin> seen;
  for (std::size_t row = 0; row < rows; ++row) {
    for (Index place = starts[row]; place < starts[row + 1]; ++place) {
      if (!places[bins[place]]++) seen.push_back(bins[place]);
    }
    std::sort(seen.begin(), seen.end());
    Index start = starts[row];
    for (const Bin bin : seen) {
      made.drawn.push_back(row * width + bin), made.starts.push_back(start);
      start += std::exchange(places[bin], start);
    }
    for (Index place = starts[row]; place < starts[row + 1]; ++place) made.shots[places[bins[place]]++] = shots[place];
    for (const Bin bin : seen) places[bin] = 0;
    seen.clear();
  }
  made.starts.push_back(starts[rows]);
  return made;
}

}  // namespace distsim::shots
