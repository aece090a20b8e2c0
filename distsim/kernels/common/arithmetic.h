// The arithmetic of gates, on any type V that multiplies by a Real: a SIMD vector on a CPU, a scalar on a GPU.
// No includes, so that NVRTC reads this as it is.
#pragma once

#if defined(__CUDACC__) || defined(__HIP__)
#define DISTSIM_INLINE __device__ __forceinline__
#define DISTSIM_UNROLL _Pragma("unroll")
#else
#define DISTSIM_INLINE static inline __attribute__((always_inline))
#define DISTSIM_UNROLL _Pragma("GCC unroll 16")
#endif

namespace distsim {

template <class V>
struct Complex {
  V re, im;
};

template <class V, class W>
DISTSIM_INLINE Complex<V> times(const Complex<V>& a, const Complex<W>& b) {
  return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}

// Rotates each of K qubits in order by [[1, -t], [t, 1]]: a real rotation with its cosine left for later.
// Just before the rotation of bit b, amplitudes with that bit set are multiplied by inner[their bits up to b].
template <int K, bool kInner, class V, class Real>
DISTSIM_INLINE void butterfly(Complex<V> (&x)[1 << K], const Real* tangents, const Real* inner) {
  DISTSIM_UNROLL
  for (int bit = 0; bit < K; ++bit) {
    const Real t = tangents[bit];
    DISTSIM_UNROLL
    for (int i = 0; i < (1 << K); ++i) {
      if ((i >> bit) & 1) continue;
      const int j = i | (1 << bit), entry = j & ((2 << bit) - 1);
      const Complex<V> a = x[i];
      const Complex<V> b =
          kInner && entry != (1 << bit) ? times(x[j], Complex<Real>{inner[2 * entry], inner[2 * entry + 1]}) : x[j];
      x[i] = {a.re - b.re * t, a.im - b.im * t};
      x[j] = {b.re + a.re * t, b.im + a.im * t};
    }
  }
}

// Row `row` of M x, from the three real matrices Re M, Re M + Im M and Im M - Re M, and sums[i] = x[i].re + x[i].im:
// three products for each entry instead of four.
template <int K, class V, class Real>
DISTSIM_INLINE Complex<V> dense_row(const Complex<V> (&x)[1 << K], const V (&sums)[1 << K], const Real* matrices,
                                    int row) {
  constexpr int n = 1 << K;
  const Real* m = matrices + row * n;
  V shared = sums[0] * m[0];
  DISTSIM_UNROLL
  for (int i = 1; i < n; ++i) shared += sums[i] * m[i];
  Complex<V> y = {shared, shared};
  DISTSIM_UNROLL
  for (int i = 0; i < n; ++i) {
    y.re -= x[i].im * m[n * n + i];
    y.im += x[i].re * m[2 * n * n + i];
  }
  return y;
}

}  // namespace distsim
