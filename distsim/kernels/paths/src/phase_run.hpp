// Consecutive phases on the same amplitudes, each under one bit, as in a Fourier transform. Where those bits are
// neighbours, a small table has the product of the factors for each of their values, and one loop applies them all.
#pragma once

#include "array.hpp"

namespace distsim::paths {

class PhaseRun {
 public:
  explicit PhaseRun(const Loops& loops) : loops_(loops) {}

  // Multiplies the numbers by the factor where it is on: now, or at the next `finish`. Until then nothing else may
  // change the numbers or the bits, or read the numbers.
  void multiply(Numbers& numbers, Where where, Number factor) {
    const size_t count = numbers.re.size();
    const bool on_one_bit = where.mask && !(where.mask & (where.mask - 1));
    if (!on_one_bit || count < kFewestPaths) return loops_.multiply(count, where, factor, numbers.column());
    if (&numbers != numbers_ || where.words != words_ || span(bits_ | where.mask) > kMostBits) finish();
    numbers_ = &numbers, words_ = where.words, bits_ |= where.mask;
    phases_.push_back({where, factor});
  }

  void finish() {
    if (phases_.empty()) return;
    const size_t count = numbers_->re.size();
    if (phases_.size() < kFewestPhases) {
      for (const Phase& phase : phases_) loops_.multiply(count, phase.where, phase.factor, numbers_->column());
    } else {
      const int lowest = __builtin_ctzll(bits_), width = span(bits_);
      // factors[i][v] is for the value v of bit lowest + i.
      Number factors[kMostBits][2];
      for (auto& both : factors) both[0] = both[1] = {1, 0};
      for (const Phase& phase : phases_) {
        Number& factor = factors[__builtin_ctzll(phase.where.mask) - lowest][phase.where.value != 0];
        factor = factor * phase.factor;
      }
      loops_.multiply_by_bits(count, words_, lowest, width, factors, numbers_->column());
    }
    phases_.clear();
    bits_ = 0;
  }

  // Forgets the phases of a bundle that was given up.
  void clear() { phases_.clear(), bits_ = 0; }

 private:
  static constexpr int kMostBits = kMostTableBits;
  // With fewer, the table costs more than it saves.
  static constexpr size_t kFewestPhases = 3, kFewestPaths = 64;

  struct Phase {
    Where where;
    Number factor;
  };

  static int span(u64 bits) { return 64 - __builtin_clzll(bits) - __builtin_ctzll(bits); }

  const Loops& loops_;
  Numbers* numbers_ = nullptr;
  const u64* words_ = nullptr;
  u64 bits_ = 0;
  std::vector<Phase> phases_;
};

}  // namespace distsim::paths
