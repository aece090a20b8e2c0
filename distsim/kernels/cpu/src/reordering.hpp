// Pairs the amplitudes of two arrays whose indices differ by a permutation of bits, and by flips.
#pragma once

#include <algorithm>
#include <numeric>
#include <vector>

#include "blocks.hpp"

namespace distsim {

// Number j stands for the index `base`, with bit positions[i] inverted for each bit i that j has set.
struct Subcube {
  std::vector<int> positions;
  u64 base = 0;
};

// A tile has the lowest bits of both arrays, so each is read or written in runs. It changes its order in a buffer,
// since runs that lie a power of two apart would drive each other out of the cache.
class Reordering {
 public:
  Reordering(const Subcube& source, const Subcube& target) {
    std::vector<int> bits(source.positions.size());
    std::iota(bits.begin(), bits.end(), 0);
    std::sort(bits.begin(), bits.end(), [&](int a, int b) {
      return std::min(source.positions[a], target.positions[a]) < std::min(source.positions[b], target.positions[b]);
    });
    const auto outer = bits.begin() + std::min<std::size_t>(bits.size(), kTileBits);
    const std::vector<int> by_source = sorted({bits.begin(), outer}, source), by_target = sorted(by_source, target);
    const std::vector<int> of_tiles = sorted({outer, bits.end()}, target);

    std::vector<int> in_buffer(bits.size());
    for (std::size_t place = 0; place < by_source.size(); ++place) in_buffer[by_source[place]] = place;
    source_ = Offsets(by_source, source.positions);
    target_ = Offsets(by_target, target.positions);
    buffer_ = Offsets(by_target, in_buffer);
    source_tile_.base = source.base, target_tile_.base = target.base;
    for (int bit : of_tiles) {
      source_tile_.weights.push_back(u64{1} << source.positions[bit]);
      target_tile_.weights.push_back(u64{1} << target.positions[bit]);
    }
  }

  u64 tiles() const { return u64{1} << source_tile_.weights.size(); }

  // Calls visit(index into the target, the source's amplitude for it) throughout the tiles [first, end).
  template <class Real, class Visit>
  void in_tiles(u64 first, u64 end, const Complex<Real>* source, Visit visit) const {
    const std::size_t run = source_.low.size(), runs = source_.high.size();
    std::vector<Complex<Real>> buffer(run * runs);
    for (u64 tile = first; tile < end; ++tile) {
      const u64 from = source_tile_.of(tile), to = target_tile_.of(tile);
      for (std::size_t high = 0; high < runs; ++high) {
        const u64 start = from ^ source_.high[high];
        for (std::size_t low = 0; low < run; ++low) buffer[high * run + low] = source[start ^ source_.low[low]];
      }
      for (std::size_t high = 0; high < runs; ++high) {
        const u64 start = to ^ target_.high[high], place = buffer_.high[high];
        for (std::size_t low = 0; low < run; ++low) visit(start ^ target_.low[low], buffer[place ^ buffer_.low[low]]);
      }
    }
  }

 private:
  static constexpr int kTileBits = 14, kRunBits = kTileBits / 2;

  // Of the amplitudes of a tile: one from `low`, exclusive-or one from `high`.
  struct Offsets {
    std::vector<u64> low{0}, high{0};

    Offsets() = default;
    Offsets(const std::vector<int>& bits, const std::vector<int>& positions) {
      for (std::size_t place = 0; place < bits.size(); ++place) {
        std::vector<u64>& table = place < kRunBits ? low : high;
        const u64 weight = u64{1} << positions[bits[place]];
        for (std::size_t i = 0, size = table.size(); i < size; ++i) table.push_back(table[i] ^ weight);
      }
    }
  };

  static std::vector<int> sorted(std::vector<int> bits, const Subcube& by) {
    std::sort(bits.begin(), bits.end(), [&](int a, int b) { return by.positions[a] < by.positions[b]; });
    return bits;
  }

  Offsets source_, target_, buffer_;
  Digits source_tile_, target_tile_;
};

// out[j] is the subcube's amplitude number j.
template <class Real>
void gather(const Complex<Real>* state, const Subcube& subcube, int threads, Complex<Real>* out) {
  Subcube in_order{subcube.positions};
  std::iota(in_order.positions.begin(), in_order.positions.end(), 0);
  const Reordering reordering(subcube, in_order);
  for_shares(reordering.tiles(), std::min<u64>(threads, reordering.tiles()), [&](u64 first, u64 end, int) {
    reordering.in_tiles(first, end, state, [out](u64 index, Complex<Real> amplitude) { out[index] = amplitude; });
  });
}

// The sum over j of the bra's amplitude number j, conjugated, times the ket's.
template <class BraReal, class KetReal>
Complex<double> inner_product(const Complex<BraReal>* bra, const Subcube& of_bra, const Complex<KetReal>* ket,
                              const Subcube& of_ket, int threads) {
  const Reordering reordering(of_ket, of_bra);
  std::vector<Complex<double>> shares(std::min<u64>(threads, reordering.tiles()));
  for_shares(reordering.tiles(), shares.size(), [&](u64 first, u64 end, int thread) {
    Complex<double>& share = shares[thread];
    double re = 0, im = 0;
    u64 terms = 0;
    reordering.in_tiles(first, end, ket, [&](u64 index, Complex<KetReal> amplitude) {
      const Complex<double> a{bra[index].re, bra[index].im}, b{amplitude.re, amplitude.im};
      re += a.re * b.re + a.im * b.im;
      im += a.re * b.im - a.im * b.re;
      // One running sum of a billion like terms would lose half of its digits.
      if (++terms % kBatch == 0) share.re += re, share.im += im, re = im = 0;
    });
    share.re += re, share.im += im;
  });
  Complex<double> total{0, 0};
  for (const Complex<double>& share : shares) total.re += share.re, total.im += share.im;
  return total;
}

}  // namespace distsim
