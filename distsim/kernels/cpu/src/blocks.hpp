// Walks part of an array in blocks, knowing for each index the number that some of its bits spell.
#pragma once

#include <vector>

#include "common/arithmetic.h"
#include "common/bits.hpp"
#include "common/parallel.hpp"

namespace distsim {

// Amplitudes that are worth a thread's while.
constexpr u64 kBatch = 1 << 15;

template <class Real>
struct Array {
  Complex<Real>* data;
  int bits, threads;

  u64 mask() const { return low_bits(bits); }
};

// An index's digit is `base`, exclusive-or the weight of each bit that it has set.
struct Digits {
  std::vector<u64> weights;
  u64 base = 0;

  u64 weight(int bit) const { return bit < static_cast<int>(weights.size()) ? weights[bit] : 0; }
  u64 of(u64 index) const {
    u64 digit = base;
    for (; index; index &= index - 1) digit ^= weight(lowest_bit(index));
    return digit;
  }
};

// The indices with no bit outside `free`. Entry i of a block has index first + offsets[i] and digit digit ^ digits[i].
class Blocks {
 public:
  static constexpr u64 kLargest = 1024;

  Blocks(u64 free, const Digits& all) : all_(all), outer_(free) {
    for (; outer_ && size < kLargest; outer_ &= outer_ - 1, size *= 2) {
      const int bit = lowest_bit(outer_);
      one_digit &= !all.weight(bit);
      for (u64 i = 0; i < size; ++i) {
        offsets[size + i] = offsets[i] | (u64{1} << bit);
        digits[size + i] = digits[i] ^ all.weight(bit);
      }
    }
    count = u64{1} << count_bits(outer_);
  }

  // Calls body(first, digit, thread) for blocks [begin, end).
  template <class Body>
  void in_range(u64 begin, u64 end, int threads, Body body) const {
    for_batches(end - begin, kBatch / size, threads, [&](u64 block, u64 last, int thread) {
      for (u64 first = deposit(begin + block, outer_); block < last; ++block, first = next_within(first, outer_)) {
        body(first, all_.of(first), thread);
      }
    });
  }

  template <class Body>
  void in_parallel(int threads, Body body) const {
    in_range(0, count, threads, body);
  }

  u64 size = 1, count;
  bool one_digit = true;
  u64 offsets[kLargest] = {}, digits[kLargest] = {};

 private:
  const Digits all_;
  u64 outer_;
};

// Calls body(first amplitude, count, digit, thread) for contiguous runs of one digit, which cover the array.
// Each thread has the same share on every call, so that what it left in its cache is of use.
template <class Real, class Body>
void for_runs(Array<Real> state, const Digits& digits, bool backwards, Body body) {
  const u64 size = state.mask() + 1, piece = std::min(size, kBatch / 2), pieces = size / piece;
  u64 run = 1;
  while (run < piece && !digits.weight(lowest_bit(run))) run *= 2;
  for_shares(pieces, pieces > 1 ? state.threads : 1, [&](u64 begin, u64 end, int thread) {
    for (u64 i = begin; i < end; ++i) {
      const u64 start = piece * (backwards ? begin + end - 1 - i : i);
      for (u64 first = start; first < start + piece; first += run)
        body(state.data + first, run, digits.of(first), thread);
    }
  });
}

}  // namespace distsim
