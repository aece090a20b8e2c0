// Modular multiplication of a register, as a permutation that is computed and never tabulated.
#pragma once

#include <vector>

#include "blocks.hpp"

namespace distsim {

// Where each amplitude comes from; `Multiplication` in kernels/store.py gives the arguments.
// Sources include the rank, above the array's bits.
class Sources {
 public:
  Sources(int bits, u64 rank, const std::vector<int>& positions, u64 flips, u64 inverse, u64 modulus,
          Condition condition)
      : outer_(rank << bits),
        inverse_(inverse),
        modulus_(modulus),
        condition_(condition),
        places_((positions.size() + kPartBits - 1) / kPartBits * kPartSize),
        blocks_(low_bits(bits), digits(bits, rank, positions, flips)) {
    for (std::size_t i = 0; i < positions.size(); ++i) {
      register_ |= u64{1} << positions[i];
      u64* places = &places_[i / kPartBits * kPartSize];
      for (u64 part = 0; part < kPartSize; ++part) {
        places[part] |= (((part >> (i % kPartBits)) ^ (flips >> i)) & 1) << positions[i];
      }
    }
    for (u64 i = 0; i < blocks_.size; ++i) inside_ |= blocks_.digits[i];
    // The register is a sum of a part that varies inside a block and one that does not, so no division is left.
    for (u64 i = 0; i < blocks_.size; ++i) products_.push_back(product((flips ^ blocks_.digits[i]) & inside_));
  }

  const Blocks& blocks() const { return blocks_; }
  u64 size() const { return blocks_.size * blocks_.count; }
  u64 register_mask() const { return register_; }

  void of_block(u64 first, u64 digit, u64* __restrict found) const {
    const u64 shared = product(digit & ~inside_);
    const u64 *const places = places_.data(), *const end = places + places_.size(), *const products = products_.data();
    for (u64 i = 0; i < blocks_.size; ++i) {
      const u64 own = outer_ | first | i, sum = shared + products[i];
      u64 value = std::min(sum, sum - modulus_), source = own & ~register_;
      for (const u64* part = places; part != end; part += kPartSize, value >>= kPartBits) {
        source |= part[value % kPartSize];
      }
      const bool moves = holds(condition_, own) & ((digit ^ blocks_.digits[i]) < modulus_);
      found[i] = moves ? source : own;
    }
  }

 private:
  // A value's bits go to their places this many at a time.
  static constexpr u64 kPartBits = 9, kPartSize = 1 << kPartBits;

  static Digits digits(int bits, u64 rank, const std::vector<int>& positions, u64 flips) {
    Digits made{std::vector<u64>(bits), flips};
    for (std::size_t i = 0; i < positions.size(); ++i) {
      if (positions[i] < bits) {
        made.weights[positions[i]] = u64{1} << i;
      } else {
        made.base ^= ((rank >> (positions[i] - bits)) & 1) << i;
      }
    }
    return made;
  }

  u64 product(u64 value) const { return static_cast<u64>(static_cast<unsigned __int128>(value) * inverse_ % modulus_); }

  const u64 outer_, inverse_, modulus_;
  const Condition condition_;
  std::vector<u64> places_, products_;
  const Blocks blocks_;
  u64 register_ = 0, inside_ = 0;
};

// For a register that lies inside the array.
template <class Real>
void permute(Array<Real> state, const Sources& sources, Complex<Real>* result) {
  constexpr u64 kAhead = 48;
  const u64 size = sources.blocks().size, mask = state.mask();
  sources.blocks().in_parallel(state.threads, [&](u64 first, u64 digit, int) {
    u64 found[Blocks::kLargest];
    sources.of_block(first, digit, found);
    for (u64 i = 0; i < size; ++i) {
      if (i + kAhead < size) __builtin_prefetch(state.data + (found[i + kAhead] & mask), 0, 2);
      result[first + i] = state.data[found[i] & mask];
    }
  });
}

}  // namespace distsim
