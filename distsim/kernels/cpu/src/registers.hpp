// The arithmetic of arithmetic.h, in the order that suits a processor with 16 vector registers.
#pragma once

#include "common/lanes.hpp"
#include "program.hpp"

namespace distsim {
namespace {

// Hides where a pointer came from. GCC otherwise works each address out again from its parts, for every access.
template <class T>
DISTSIM_INLINE T* in_register(T* pointer) {
  asm("" : "+r"(pointer));
  return pointer;
}

// x times the inner factor `half + k`. Those of a Fourier transform that are eighths of a circle need few products.
template <Shape kShape, class V, class Real>
DISTSIM_INLINE Complex<V> with_inner_factor(const Complex<V>& x, int half, int k, const Real* inner) {
  if (k == 0 || kShape == Shape::kPlain || kShape == Shape::kEven) return read(x);
  if (kShape == Shape::kFourier || kShape == Shape::kInverseFourier) {
    const Complex<V> quarter = kShape == Shape::kFourier ? Complex<V>{-x.im, x.re} : Complex<V>{x.im, -x.re};
    constexpr Real root = 0.70710678118654752440;
    if (4 * k == half) return {(quarter.re + x.re) * root, (quarter.im + x.im) * root};
    if (4 * k == 2 * half) return read(quarter);
    if (4 * k == 3 * half) return {(quarter.re - x.re) * root, (quarter.im - x.im) * root};
  }
  return times(x, Complex<Real>{inner[2 * (half + k)], inner[2 * (half + k) + 1]});
}

// `butterfly` on the 2^K amplitudes from `first`, which come from load(i) and go to store(i, x). Each half is finished
// before the next is loaded, so few are live at once.
template <int K, Shape kShape, class V, class Real, class Load, class Store>
DISTSIM_INLINE void butterfly_by_halves(int first, const Real* tangents, const Real* inner, Load load, Store store) {
  if constexpr (K == 0) {
    store(first, load(first));
  } else {
    constexpr int half = 1 << (K - 1);
    Complex<V> x[2 * half];
    auto keep = [&](int i, const Complex<V>& y) __attribute__((always_inline)) { write(x[i - first], y); };
    butterfly_by_halves<K - 1, kShape, V>(first, tangents, inner, load, keep);
    butterfly_by_halves<K - 1, kShape, V>(first + half, tangents, inner, load, keep);
    const Real t = kShape == Shape::kPlain || kShape == Shape::kInner ? tangents[K - 1] : 1;
    DISTSIM_UNROLL
    for (int i = 0, j = half; i < half; ++i, ++j) {
      const Complex<V> a = read(x[i]);
      const Complex<V> b = with_inner_factor<kShape>(x[j], half, i, inner);
      store(first + i, {a.re - b.re * t, a.im - b.im * t});
      store(first + j, {b.re + a.re * t, b.im + a.im * t});
    }
  }
}

// `dense_row` for kRows rows from `first` at once. Each row's sums wait for one another, and the rows' do not.
template <int K, int kRows, class V, class Coefficient>
DISTSIM_INLINE void dense_rows(const Complex<V> (&x)[1 << K], const Coefficient* matrices, int first,
                               Complex<V> (&y)[kRows]) {
  constexpr int n = 1 << K;
  const Coefficient* const m = matrices + first * n;
  DISTSIM_UNROLL
  for (int i = 0; i < n; ++i) {
    const V sum = x[i].re + x[i].im;
    DISTSIM_UNROLL
    for (int row = 0; row < kRows; ++row) y[row].re = i ? y[row].re + sum * m[row * n + i] : sum * m[row * n];
  }
  DISTSIM_UNROLL
  for (int row = 0; row < kRows; ++row) y[row].im = y[row].re;
  DISTSIM_UNROLL
  for (int i = 0; i < n; ++i) {
    DISTSIM_UNROLL
    for (int row = 0; row < kRows; ++row) {
      y[row].re -= x[i].im * m[n * n + row * n + i];
      y[row].im += x[i].re * m[2 * n * n + row * n + i];
    }
  }
}

}  // namespace
}  // namespace distsim
