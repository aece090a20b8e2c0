// Vectors of 2^L numbers, on the compiler's vector extensions. With L = 0 a vector is a plain number.
#pragma once

#include <type_traits>
#include <utility>

#include "common/arithmetic.h"
#include "common/stage.h"

namespace distsim {
namespace {

// Part by part: compilers copy a whole struct of vectors through memory, in narrow pieces.
template <class V>
DISTSIM_INLINE Complex<V> read(const Complex<V>& from) {
  return {from.re, from.im};
}

template <class V>
DISTSIM_INLINE void write(Complex<V>& to, const Complex<V>& x) {
  to.re = x.re, to.im = x.im;
}

// A class of its own, because GCC drops the attribute where the class that declares it uses it in a template.
template <class T, int kCount>
struct VectorOf {
  typedef T Type __attribute__((vector_size(sizeof(T) * kCount)));
};

template <class RealType, int L>
struct Lanes {
  using Real = RealType;
  using Integer = std::conditional_t<sizeof(Real) == 4, int, long long>;
  static constexpr int kBits = L, kCount = 1 << L;
  using Vector = typename VectorOf<Real, kCount>::Type;
  using Mask = typename VectorOf<Integer, kCount>::Type;
  using Amplitudes = Complex<Vector>;
  using EachLane = std::make_integer_sequence<int, kCount>;

  // Lane i of the result is element Pattern::at(i) of a followed by b.
  template <class Pattern, int... I>
  DISTSIM_INLINE Vector shuffle(Vector a, Vector b, std::integer_sequence<int, I...>) {
#ifdef __clang__
    return __builtin_shufflevector(a, b, Pattern::at(I)...);
#else
    return __builtin_shuffle(a, b, Mask{Pattern::at(I)...});
#endif
  }

  template <int kPart>
  struct Part {
    static constexpr int at(int i) { return 2 * i + kPart; }
  };
  template <int kHalf>
  struct Interleave {
    static constexpr int at(int i) { return (i + kHalf * kCount) / 2 + i % 2 * kCount; }
  };
  template <int kBit, int kHalf>
  struct Trade {
    static constexpr int at(int i) { return (i & ~(1 << kBit)) + (kHalf << kBit) + ((i >> kBit) & 1) * kCount; }
  };
  template <int kBit>
  struct Flip {
    static constexpr int at(int i) { return i ^ (1 << kBit); }
  };

  DISTSIM_INLINE Vector all(Real value) { return value - Vector{}; }

  // The state interleaves real and imaginary parts; a tile keeps them apart.
  DISTSIM_INLINE Amplitudes load(const Real* from) {
    const Vector a = reinterpret_cast<const Vector*>(from)[0], b = reinterpret_cast<const Vector*>(from)[1];
    return {shuffle<Part<0>>(a, b, EachLane{}), shuffle<Part<1>>(a, b, EachLane{})};
  }

  DISTSIM_INLINE void store(Real* to, const Amplitudes& x) {
    reinterpret_cast<Vector*>(to)[0] = shuffle<Interleave<0>>(x.re, x.im, EachLane{});
    reinterpret_cast<Vector*>(to)[1] = shuffle<Interleave<1>>(x.re, x.im, EachLane{});
  }

  template <int... I>
  DISTSIM_INLINE Mask numbered(std::integer_sequence<int, I...>) {
    return Mask{I...};
  }

  DISTSIM_INLINE Mask where(const Condition& condition) {
    const Integer ones = static_cast<Integer>(condition.ones), zeros = static_cast<Integer>(condition.zeros);
    return (numbered(EachLane{}) & (ones | zeros)) == ones;
  }

  DISTSIM_INLINE Amplitudes select(Mask mask, const Amplitudes& yes, const Amplitudes& no) {
    return {mask ? yes.re : no.re, mask ? yes.im : no.im};
  }

  DISTSIM_INLINE Amplitudes factor_in(Mask mask, const Complex<double>& factor) {
    return select(mask, {all(static_cast<Real>(factor.re)), all(static_cast<Real>(factor.im))}, {all(1), all(0)});
  }

  DISTSIM_INLINE Amplitudes factor_where(const Condition& condition, const Complex<double>& factor) {
    return factor_in(where(condition), factor);
  }

  DISTSIM_INLINE Amplitudes factor_where_parity(u64 bits, bool odd, const Complex<double>& factor) {
    const Mask set = numbered(EachLane{}) & static_cast<Integer>(bits);
    return factor_in(((set ^ (set >> 1) ^ (set >> 2) ^ (set >> 3)) & 1) == Integer{odd}, factor);
  }

  template <int kBit>
  DISTSIM_INLINE Amplitudes flipped(const Amplitudes& x) {
    return {shuffle<Flip<kBit>>(x.re, x.re, EachLane{}), shuffle<Flip<kBit>>(x.im, x.im, EachLane{})};
  }

  template <int kBit = 0>
  DISTSIM_INLINE void transpose(Vector (&rows)[kCount]) {
    if constexpr (kBit < L) {
      DISTSIM_UNROLL
      for (int i = 0; i < kCount; ++i) {
        if ((i >> kBit) & 1) continue;
        const Vector a = rows[i], b = rows[i | 1 << kBit];
        rows[i] = shuffle<Trade<kBit, 0>>(a, b, EachLane{});
        rows[i | 1 << kBit] = shuffle<Trade<kBit, 1>>(a, b, EachLane{});
      }
      transpose<kBit + 1>(rows);
    }
  }

  // Where each 32-bit word of a vector comes from. Every instruction set can move those by a pattern given at run time.
  using LaneOrder = typename VectorOf<int, sizeof(Vector) / 4>::Type;

  // The order that trades each lane with the one whose number differs in these bits.
  DISTSIM_INLINE LaneOrder flipping(unsigned bits) {
    LaneOrder order{};
    for (unsigned word = 0; word < sizeof(Vector) / 4; ++word) order[word] = word ^ (bits * sizeof(Real) / 4);
    return order;
  }

  DISTSIM_INLINE Vector reordered(Vector x, LaneOrder order) {
#ifdef __clang__
    return (Vector)__builtin_shufflevector((LaneOrder)x, order);
#else
    return (Vector)__builtin_shuffle((LaneOrder)x, order);
#endif
  }

  DISTSIM_INLINE double total(Vector x) {
    double sum = 0;
    for (int i = 0; i < kCount; ++i) sum += x[i];
    return sum;
  }

  DISTSIM_INLINE bool any(Mask mask) {
    Integer bits = 0;
    for (int i = 0; i < kCount; ++i) bits |= mask[i];
    return bits;
  }
};

template <class RealType>
struct Lanes<RealType, 0> {
  using Real = RealType;
  static constexpr int kBits = 0, kCount = 1;
  using Vector = Real;
  using Mask = bool;
  using Amplitudes = Complex<Real>;

  DISTSIM_INLINE Vector all(Real value) { return value; }
  DISTSIM_INLINE Amplitudes load(const Real* from) { return {from[0], from[1]}; }
  DISTSIM_INLINE void store(Real* to, const Amplitudes& x) { to[0] = x.re, to[1] = x.im; }
  DISTSIM_INLINE Amplitudes factor_where(const Condition&, const Complex<double>& factor) {
    return {static_cast<Real>(factor.re), static_cast<Real>(factor.im)};
  }
  DISTSIM_INLINE Amplitudes factor_where_parity(u64, bool odd, const Complex<double>& factor) {
    return odd ? Amplitudes{1, 0} : factor_where({}, factor);
  }
  using LaneOrder = int;
  DISTSIM_INLINE LaneOrder flipping(unsigned) { return 0; }
  DISTSIM_INLINE double total(Vector x) { return x; }
  DISTSIM_INLINE bool any(Mask mask) { return mask; }
};

}  // namespace
}  // namespace distsim
