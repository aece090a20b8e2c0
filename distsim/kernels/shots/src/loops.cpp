// Compiled once for each instruction set; see common/dispatch.hpp.
#include "loops.hpp"

#include "common/bits.hpp"
#include "common/lanes.hpp"

namespace distsim::shots {
namespace {

template <class Real>
struct VectorLoops {
  static constexpr int kLaneBits = __builtin_ctz(DISTSIM_VECTOR_BYTES / sizeof(Real)), kLanes = 1 << kLaneBits;
  // A sum moves to double precision after so many vectors.
  static constexpr int kRun = 64;
  using S = Lanes<Real, kLaneBits>;
  using Vector = typename S::Vector;
  using Amplitudes = typename S::Amplitudes;
  using LaneOrder = typename S::LaneOrder;

  // The bits of a vector's number.
  DISTSIM_INLINE u64 vector_mask(int bits) { return ((u64{1} << bits) - 1) >> kLaneBits; }
  DISTSIM_INLINE bool holds(Where where, int lane) {
    return ((lane ^ where.ones) & (where.ones | where.zeros) & (kLanes - 1)) == 0;
  }
  DISTSIM_INLINE Amplitudes reordered(const Amplitudes& x, LaneOrder order) {
    return {S::reordered(x.re, order), S::reordered(x.im, order)};
  }

  DISTSIM_INLINE Complex<Real> get(const void* data, u64 index) {
    const Amplitudes& x = static_cast<const Amplitudes*>(data)[index >> kLaneBits];
    return {x.re[index % kLanes], x.im[index % kLanes]};
  }
  DISTSIM_INLINE void set(void* data, u64 index, Complex<Real> value) {
    Amplitudes& x = static_cast<Amplitudes*>(data)[index >> kLaneBits];
    x.re[index % kLanes] = value.re, x.im[index % kLanes] = value.im;
  }

  // A `ValueMap`, taken apart: the value of an amplitude is that of its vector plus that of its lane.
  struct Values {
    const ValueMap& map;
    u64 of_lane[kLanes];

    explicit Values(const ValueMap& given) : map(given) {
      of_lane[0] = map.base;
      for (int lane = 1; lane < kLanes; ++lane) {
        of_lane[lane] = of_lane[lane & (lane - 1)] + map.parts[lowest_bit(lane)];
      }
    }

    u64 of_vector(u64 number) const {
      u64 value = 0;
      for (; number; number &= number - 1) value += map.parts[kLaneBits + lowest_bit(number)];
      return value;
    }
  };

  static void start(void* data) {
    Amplitudes& x = *static_cast<Amplitudes*>(data);
    x.re = x.im = Vector{};
    x.re[0] = 1;
  }

  static Where load(void* data, const void* amplitudes, int qubits) {
    const Complex<Real>* given = static_cast<const Complex<Real>*>(amplitudes);
    u64 in_some = 0, in_all = low_bits(qubits);
    for (u64 index = 0; index <= low_bits(qubits); ++index) {
      if (given[index].re != 0 || given[index].im != 0) in_some |= index, in_all &= index;
    }
    const u64 ones = in_some & in_all, free = in_some & ~in_all;
    start(data);
    u64 source = 0, index = 0;
    do {
      set(data, index++, given[source | ones]);
    } while ((source = next_within(source, free)));
    return {ones, low_bits(qubits) & ~in_some};
  }

  // A gate that mixes 2^kOuter vectors, and 2^kInner lanes in each. Row r of the result is a sum of terms: term
  // (t, f) is vector r ^ t, with its lanes flipped in way f, times a factor for each lane.
  template <int kOuter, int kInner>
  struct Gate {
    static constexpr int kRows = 1 << kOuter, kFlips = 1 << kInner, kSize = kRows * kFlips;
    Amplitudes factors[kRows][kRows][kFlips];
    LaneOrder orders[kFlips];
    u64 offsets[kRows] = {};
    bool is_diagonal = true;

    Gate(const Number* matrix, const int* positions, Where where) {
      // What a row, a way to flip and a lane each add to an index of the matrix.
      int of_row[kRows] = {}, of_flip[kFlips] = {}, of_lane[kLanes] = {}, flipped[kFlips] = {};
      for (int target = 0, rows = 1, flips = 1; target < kOuter + kInner; ++target) {
        const int position = positions[target];
        if (position >= kLaneBits) {
          for (int row = rows; row < 2 * rows && row < kRows; ++row) {
            of_row[row] = of_row[row - rows] | (1 << target);
            offsets[row] = offsets[row - rows] | (u64{1} << (position - kLaneBits));
          }
          rows *= 2;
        } else {
          for (int flip = flips; flip < 2 * flips && flip < kFlips; ++flip) {
            of_flip[flip] = of_flip[flip - flips] | (1 << target);
            flipped[flip] = flipped[flip - flips] | (1 << position);
          }
          flips *= 2;
          for (int lane = 0; lane < kLanes; ++lane) of_lane[lane] |= ((lane >> position) & 1) << target;
        }
      }
      for (int flip = 0; flip < kFlips; ++flip) orders[flip] = S::flipping(flipped[flip]);
      const bool lanes_differ = kInner || ((where.ones | where.zeros) & (kLanes - 1));
      for (int row = 0; row < kRows; ++row) {
        for (int term = 0; term < kSize; ++term) {
          const int change = of_row[term / kFlips] | of_flip[term % kFlips];
          Amplitudes& factor = factors[row][term / kFlips][term % kFlips];
          for (int lane = 0; lane < (lanes_differ ? kLanes : 1); ++lane) {
            const int index = of_row[row] | of_lane[lane];
            const Number entry = holds(where, lane) ? matrix[index * kSize + (index ^ change)] : Number{1.0 * !term, 0};
            if (lane == 0) write(factor, {S::all(Real(entry.re)), S::all(Real(entry.im))});
            factor.re[lane] = Real(entry.re), factor.im[lane] = Real(entry.im);
            is_diagonal &= !term || (entry.re == 0 && entry.im == 0);
          }
        }
      }
    }

    template <int kTerms>
    void run(Amplitudes* __restrict first, u64 free) const {
      u64 number = 0;
      do {
        Amplitudes x[kRows][kFlips];
        DISTSIM_UNROLL
        for (int row = 0; row < kRows; ++row) {
          write(x[row][0], read(first[number + offsets[row]]));
          DISTSIM_UNROLL
          for (int flip = 1; flip < kFlips; ++flip) write(x[row][flip], reordered(x[row][0], orders[flip]));
        }
        DISTSIM_UNROLL
        for (int row = 0; row < kRows; ++row) {
          Amplitudes y = times(x[row][0], factors[row][0][0]);
          DISTSIM_UNROLL
          for (int term = 1; term < kTerms; ++term) {
            const Amplitudes& a = x[row ^ (term / kFlips)][term % kFlips];
            const Amplitudes& factor = factors[row][term / kFlips][term % kFlips];
            y.re += a.re * factor.re, y.im += a.re * factor.im;
            y.re -= a.im * factor.im, y.im += a.im * factor.re;
          }
          write(first[number + offsets[row]], y);
        }
      } while ((number = next_within(number, free)));
    }
  };

  // Finds the template for so many targets outside and inside a vector.
  template <int kOuter = 0, int kInner = 0>
  static void apply_as([[maybe_unused]] int outer, [[maybe_unused]] int inner, [[maybe_unused]] void* data,
                       [[maybe_unused]] int bits, [[maybe_unused]] const Number* matrix,
                       [[maybe_unused]] const int* positions, [[maybe_unused]] Where where) {
    if constexpr (kOuter + kInner <= kNarrowTargets && kInner <= kLaneBits) {
      if (outer > kOuter) return apply_as<kOuter + 1, kInner>(outer, inner, data, bits, matrix, positions, where);
      if (inner > kInner) return apply_as<kOuter, kInner + 1>(outer, inner, data, bits, matrix, positions, where);
      using Shaped = Gate<kOuter, kInner>;
      const Shaped gate(matrix, positions, where);
      Amplitudes* first = static_cast<Amplitudes*>(data) + (where.ones >> kLaneBits);
      const u64 fixed = gate.offsets[Shaped::kRows - 1] | ((where.ones | where.zeros) >> kLaneBits);
      if (gate.is_diagonal) return gate.template run<1>(first, vector_mask(bits) & ~fixed);
      gate.template run<Shaped::kSize>(first, vector_mask(bits) & ~fixed);
    }
  }

  // Here a vector runs down a column of the matrix, so it does not matter where the targets are.
  template <int kTargets = kNarrowTargets + 1>
  __attribute__((noinline)) static void apply_wide(void* data, int bits, const Number* matrix, const int* positions,
                                                   int count, Where where) {
    if constexpr (kTargets < kMostTargets) {
      if (count > kTargets) return apply_wide<kTargets + 1>(data, bits, matrix, positions, count, where);
    }
    constexpr int kSize = 1 << kTargets, kVectors = kSize / kLanes;
    static_assert(kVectors > 0);
    Amplitudes columns[kSize][kVectors];
    u64 offsets[kSize] = {};
    for (int row = 0; row < kSize; ++row) {
      if (row) offsets[row] = offsets[row & (row - 1)] | (u64{1} << positions[lowest_bit(row)]);
      for (int column = 0; column < kSize; ++column) {
        const Number entry = matrix[row * kSize + column];
        set(columns[column], row, {Real(entry.re), Real(entry.im)});
      }
    }
    const u64 free = low_bits(bits) & ~(offsets[kSize - 1] | where.ones | where.zeros);
    u64 others = 0;
    do {
      const u64 first = others | where.ones;
      Amplitudes y[kVectors] = {};
      for (int column = 0; column < kSize; ++column) {
        const Complex<Real> x = get(data, first | offsets[column]);
        DISTSIM_UNROLL
        for (int part = 0; part < kVectors; ++part) {
          const Amplitudes& entries = columns[column][part];
          y[part].re += entries.re * x.re - entries.im * x.im, y[part].im += entries.re * x.im + entries.im * x.re;
        }
      }
      for (int row = 0; row < kSize; ++row) set(data, first | offsets[row], get(y, row));
    } while ((others = next_within(others, free)));
  }

  static void apply(void* data, int bits, const Number* matrix, const int* positions, int count, Where where) {
    if (count > kNarrowTargets) return apply_wide(data, bits, matrix, positions, count, where);
    int inner = 0;
    for (int target = 0; target < count; ++target) inner += positions[target] < kLaneBits;
    apply_as(count - inner, inner, data, bits, matrix, positions, where);
  }

  static void apply_diagonal(void* data, int bits, const Number* entries, const ValueMap& map, Where where) {
    const Values values(map);
    const u64 free = vector_mask(bits) & ~((where.ones | where.zeros) >> kLaneBits);
    u64 others = 0;
    do {
      const u64 number = others | (where.ones >> kLaneBits);
      const Number* own = entries + values.of_vector(number);
      Amplitudes factors{}, &x = static_cast<Amplitudes*>(data)[number];
      for (int lane = 0; lane < kLanes; ++lane) {
        const Number entry = holds(where, lane) ? own[values.of_lane[lane]] : Number{1, 0};
        factors.re[lane] = Real(entry.re), factors.im[lane] = Real(entry.im);
      }
      write(x, times(x, factors));
    } while ((others = next_within(others, free)));
  }

  static void add_weights(const void* data, int bits, const ValueMap& map, double* sums) {
    const Amplitudes* x = static_cast<const Amplitudes*>(data);
    const Values values(map);
    for (u64 number = 0; number <= vector_mask(bits); ++number) {
      const Vector weights = x[number].re * x[number].re + x[number].im * x[number].im;
      double* own = sums + values.of_vector(number);
      for (int lane = 0; lane < kLanes; ++lane) own[values.of_lane[lane]] += weights[lane];
    }
  }

  static void gather(const void* data, u64 first, const u64* offsets, std::size_t count, Number* amplitudes) {
    for (std::size_t i = 0; i < count; ++i) {
      const Complex<Real> x = get(data, first + offsets[i]);
      amplitudes[i] = {x.re, x.im};
    }
  }

  static double weight(const void* data, int bits, Where where) {
    const Amplitudes* first = static_cast<const Amplitudes*>(data) + (where.ones >> kLaneBits);
    const u64 free = vector_mask(bits) & ~((where.ones | where.zeros) >> kLaneBits);
    Vector counted{};
    for (int lane = 0; lane < kLanes; ++lane) counted[lane] = holds(where, lane);
    double total = 0;
    u64 number = 0;
    do {
      Vector sum{};
      int run = kRun;
      do {
        sum += first[number].re * first[number].re + first[number].im * first[number].im;
      } while ((number = next_within(number, free)) && --run);
      total += S::total(sum * counted);
    } while (number);
    return total;
  }

  static void drop(void* data, int bits, int position, bool value, double scale) {
    Amplitudes* x = static_cast<Amplitudes*>(data);
    const Real factor = Real(scale);
    const u64 bit = u64{1} << position, top = u64{1} << (bits - 1), half = top >> kLaneBits;
    const auto source = [=](u64 index) { return (index & ~bit) | (value ? bit : 0) | (index & bit ? top : 0); };
    if (!half) {
      Amplitudes kept{};
      for (u64 lane = 0; lane < top; ++lane) {
        kept.re[lane] = x->re[source(lane)] * factor, kept.im[lane] = x->im[source(lane)] * factor;
      }
      write(*x, kept);
    } else if (position >= kLaneBits) {
      // No source comes before its destination.
      for (u64 number = 0; number < half; ++number) {
        const Amplitudes& from = x[source(number << kLaneBits) >> kLaneBits];
        write(x[number], {from.re * factor, from.im * factor});
      }
    } else {
      Vector of_lower{}, of_upper{};
      for (int lane = 0; lane < kLanes; ++lane) {
        of_lower[lane] = lane & bit ? 0 : factor, of_upper[lane] = lane & bit ? factor : 0;
      }
      const LaneOrder lower = S::flipping(value ? bit : 0), upper = S::flipping(value ? 0 : bit);
      for (u64 number = 0; number < half; ++number) {
        const Amplitudes a = reordered(x[number], lower), b = reordered(x[number + half], upper);
        write(x[number], {a.re * of_lower + b.re * of_upper, a.im * of_lower + b.im * of_upper});
      }
    }
  }

  static Number mean(const void* data, int bits, u64 flips, u64 signs) {
    const Amplitudes* x = static_cast<const Amplitudes*>(data);
    const LaneOrder order = S::flipping(flips & (kLanes - 1));
    Vector lane_signs{};
    for (int lane = 0; lane < kLanes; ++lane) lane_signs[lane] = __builtin_parityll(lane & signs) ? -1 : 1;
    const Vector signed_lanes[2] = {lane_signs, -lane_signs};
    Number total{0, 0};
    for (u64 number = 0, count = vector_mask(bits) + 1; number < count;) {
      Amplitudes sum{};
      for (int run = 0; run < kRun && number < count; ++run, ++number) {
        const Amplitudes &ket = x[number], bra = reordered(x[number ^ (flips >> kLaneBits)], order);
        const Vector sign = signed_lanes[__builtin_parityll(number & (signs >> kLaneBits))];
        sum.re += sign * (bra.re * ket.re + bra.im * ket.im);
        sum.im += sign * (bra.re * ket.im - bra.im * ket.re);
      }
      total.re += S::total(sum.re), total.im += S::total(sum.im);
    }
    return total;
  }

  static constexpr Loops table() {
    return {kLaneBits, 2 * sizeof(Real), start, load, apply, apply_diagonal, add_weights, gather, weight, drop, mean};
  }
};

}  // namespace

const LoopsByPrecision LoopsByPrecision::DISTSIM_SET = {VectorLoops<double>::table(), VectorLoops<float>::table()};

}  // namespace distsim::shots
