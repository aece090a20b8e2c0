// The two loops of a reflection, over one contiguous run. They are compiled for each instruction set.
#pragma once

#include "common/lanes.hpp"

namespace distsim {
namespace {

template <class S>
struct Runs {
  using Real = typename S::Real;
  static constexpr int kDoubles = sizeof(typename S::Vector) / sizeof(double);
  using Wide = typename VectorOf<double, kDoubles>::Type;
  using Narrow = typename VectorOf<Real, kDoubles>::Type;

  // These loops do little but wait for memory, and the hardware stops prefetching at the end of each small page.
  DISTSIM_INLINE void prefetch_ahead(const void* address) {
    __builtin_prefetch(static_cast<const char*>(address) + 4096, 0, 2);
  }

  static Complex<double> sum(const void* run, u64 count) {
    const Narrow* parts = static_cast<const Narrow*>(run);
    return sum_of(parts, count, [&](u64 i) { return parts[i]; });
  }

  // Returns the sum of the results.
  static Complex<double> subtract_from(void* run, u64 count, Complex<double> value) {
    Narrow from{}, *parts = static_cast<Narrow*>(run);
    for (int lane = 0; lane < kDoubles; ++lane) from[lane] = static_cast<Real>(lane % 2 ? value.im : value.re);
    return sum_of(parts, count, [&](u64 i) { return parts[i] = from - parts[i]; });
  }

 private:
  DISTSIM_INLINE Wide widened(Narrow x) {
#if defined(__clang__) || __GNUC__ >= 9
    return __builtin_convertvector(x, Wide);
#else
    Wide wide{};
    DISTSIM_UNROLL
    for (int lane = 0; lane < kDoubles; ++lane) wide[lane] = x[lane];
    return wide;
#endif
  }

  // `count` amplitudes, a multiple of kLeastRun.
  template <class Part>
  DISTSIM_INLINE Complex<double> sum_of(const Narrow* parts, u64 count, Part part) {
    constexpr int kChains = 4;
    Wide chains[kChains] = {};
    for (u64 i = 0; i < 2 * count / kDoubles; i += kChains) {
      DISTSIM_UNROLL
      for (int chain = 0; chain < kChains; ++chain) {
        if (chain * sizeof(Narrow) % 64 == 0) prefetch_ahead(parts + i + chain);
        chains[chain] += widened(part(i + chain));
      }
    }
    const Wide all = chains[0] + chains[1] + chains[2] + chains[3];
    Complex<double> total{};
    for (int lane = 0; lane < kDoubles; lane += 2) total = {total.re + all[lane], total.im + all[lane + 1]};
    return total;
  }
};

}  // namespace
}  // namespace distsim
