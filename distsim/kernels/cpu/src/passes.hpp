// The loops over one block of a tile's buffer.
#pragma once

#include "common/bits.hpp"
#include "common/lanes.hpp"
#include "program.hpp"
#include "registers.hpp"

namespace distsim {
namespace {

template <class S>
struct Passes {
  using Real = typename S::Real;
  using Vector = typename S::Vector;
  using Amplitudes = typename S::Amplitudes;

  // What a pass needs besides its Pass, as it stands for the tile at hand.
  struct Context {
    Amplitudes* buffer;
    const Real* numbers;
    const Real *by_lane, *by_vector;  // Null where no term is switched on.
  };
  using Function = void (*)(const Pass&, const Context&, Offsets);

  static Function choose(const Pass& pass, const Context& context) {
    const bool masked = pass.lane.ones | pass.lane.zeros;
    switch (pass.loop) {
      case Loop::kTables:
        return context.by_lane || context.by_vector ? choose_tables<0, Shape::kPlain>(context) : nullptr;
      case Loop::kButterfly:
        switch (pass.targets) {
          case 1: return choose_tables<1, Shape::kPlain>(context);
          case 2: return choose_shape<2>(pass.shape, context);
          case 3: return choose_shape<3>(pass.shape, context);
          default: return choose_shape<4>(pass.shape, context);
        }
      case Loop::kDense:
        switch (pass.targets) {
          case 1: return masked ? dense<1, true> : dense<1, false>;
          case 2: return masked ? dense<2, true> : dense<2, false>;
          default: return masked ? dense<3, true> : dense<3, false>;
        }
      case Loop::kSwap: return masked ? swap<true> : swap<false>;
      case Loop::kFlipLanes: return choose_flip<0>(pass.strides[0]);
      case Loop::kTranspose: return transpose;
      case Loop::kParity: return parity;
      default: return factor;
    }
  }

  // Fills a table: each term goes to the entry with just its bits, then every entry takes in those below it.
  static const Real* build(const Table& table, const TableTerm* terms, u64 index, Real* area) {
    const TableTerm *term = terms + table.first_term, *end = terms + table.end_term;
    while (term != end && !holds(term->out_of_tile, index)) ++term;
    if (term == end) return nullptr;
    const unsigned size = 1u << (table.bits - S::kBits);
    Vector *re = reinterpret_cast<Vector*>(area + table.start), *im = re + size;
    auto multiply = [&](unsigned entry, const Amplitudes& by) {
      const Amplitudes product = times(Amplitudes{re[entry], im[entry]}, by);
      re[entry] = product.re, im[entry] = product.im;
    };
    for (unsigned i = 0; i < size; ++i) re[i] = S::all(1), im[i] = S::all(0);
    for (; term != end; ++term) {
      if (!holds(term->out_of_tile, index)) continue;
      multiply(term->entry >> S::kBits, S::factor_where({term->entry & (S::kCount - 1u), 0}, term->factor));
    }
    for (unsigned bit = 1; bit < size; bit *= 2) {
      for (unsigned i = bit; i < size; i = (i + 1) | bit) multiply(i, {re[i ^ bit], im[i ^ bit]});
    }
    return area + table.start;
  }

  template <class Body>
  DISTSIM_INLINE void for_each(const Pass& pass, Offsets at, Body body) {
    for (unsigned i = 1, count = pass.iterations; i <= count; ++i) {
      body(at);
      const Offsets& step = pass.steps[__builtin_ctz(i)];
      at = {at.amplitude + step.amplitude, at.by_lane + step.by_lane, at.by_vector + step.by_vector};
    }
  }

  // The distance in bytes to each of the 2^K vectors that an iteration works on.
  template <int K>
  struct Corners {
    std::ptrdiff_t bytes[1 << K];

    explicit Corners(const Pass& pass) {
      bytes[0] = 0;
      DISTSIM_UNROLL
      for (int i = 1; i < (1 << K); ++i) {
        bytes[i] = bytes[i & (i - 1)] + pass.strides[__builtin_ctz(i)] * std::ptrdiff_t{sizeof(Amplitudes)};
      }
    }
    Amplitudes& of(Amplitudes* first, int i) const {
      return *reinterpret_cast<Amplitudes*>(reinterpret_cast<char*>(first) + bytes[i]);
    }
    // Each from an earlier one, which takes only K registers for the distances.
    __attribute__((always_inline)) void find_all(Amplitudes* first, Amplitudes* (&all)[1 << K]) const {
      all[0] = in_register(first);
      DISTSIM_UNROLL
      for (int i = 1; i < (1 << K); ++i) all[i] = in_register(&of(all[i & (i - 1)], i & -i));
    }
  };

 private:
  template <int K>
  static Function choose_shape(Shape shape, const Context& context) {
    // Smaller butterflies wait for their loads and stores, and only 64-byte vectors are given larger ones.
    if constexpr (K == 3 || (K == 4 && sizeof(Vector) == 64)) {
      if (shape == Shape::kEven) return choose_tables<K, Shape::kEven>(context);
      if (shape == Shape::kEvenInner) return choose_tables<K, Shape::kEvenInner>(context);
      if (shape == Shape::kFourier) return choose_tables<K, Shape::kFourier>(context);
      if (shape == Shape::kInverseFourier) return choose_tables<K, Shape::kInverseFourier>(context);
    }
    const bool has_inner = shape != Shape::kPlain && shape != Shape::kEven;
    return has_inner ? choose_tables<K, Shape::kInner>(context) : choose_tables<K, Shape::kPlain>(context);
  }

  template <int K, Shape kShape>
  static Function choose_tables(const Context& context) {
    if (context.by_lane) return context.by_vector ? rotate<K, kShape, true, true> : rotate<K, kShape, true, false>;
    return context.by_vector ? rotate<K, kShape, false, true> : rotate<K, kShape, false, false>;
  }

  template <int K, Shape kShape, bool kByLane, bool kByVector>
  static void rotate(const Pass& pass, const Context& context, Offsets start) {
    const Corners<K> corners(pass);
    const Real* const numbers = context.numbers + pass.first_number;
    const std::ptrdiff_t lane_size = 1 << pass.by_lane.bits, vector_size = 1 << pass.by_vector.bits;
    Amplitudes* first = context.buffer + start.amplitude;
    const Real* by_lane = kByLane ? context.by_lane + start.by_lane : nullptr;
    const Real* by_vector = kByVector ? context.by_vector + start.by_vector : nullptr;
    for (unsigned iteration = 1, count = pass.iterations; iteration <= count; ++iteration) {
      Amplitudes* at[1 << K];
      corners.find_all(first, at);
      const Real* const by_lane_im = kByLane ? in_register(by_lane + lane_size) : nullptr;
      const Real* const by_vector_im = kByVector ? in_register(by_vector + vector_size) : nullptr;
      auto load = [&](int i) __attribute__((always_inline)) {
        Amplitudes x = read(*at[i]);
        // Every term of a butterfly includes one of its targets, so the first corner has no phase.
        if (K > 0 && i == 0) return x;
        if constexpr (kByLane) {
          const Vector *re = reinterpret_cast<const Vector*>(by_lane),
                       *im = reinterpret_cast<const Vector*>(by_lane_im);
          x = times(x, Amplitudes{re[i], im[i]});
        }
        if constexpr (kByVector) x = times(x, Complex<Real>{by_vector[i], by_vector_im[i]});
        return x;
      };
      auto store = [&](int i, const Amplitudes& x) __attribute__((always_inline)) { write(*at[i], x); };
      butterfly_by_halves<K, kShape, Vector>(0, numbers, numbers + K, load, store);
      const Offsets& step = pass.steps[__builtin_ctz(iteration)];
      first += step.amplitude;
      if constexpr (kByLane) by_lane += step.by_lane;
      if constexpr (kByVector) by_vector += step.by_vector;
    }
  }

  template <int K, bool kMasked>
  static void dense(const Pass& pass, const Context& context, Offsets start) {
    // AVX2 takes an extra instruction to spread a number over a vector, so that is done once, ahead of the loop.
    using Coefficient = std::conditional_t<sizeof(Vector) == 32, Vector, Real>;
    constexpr int kEntries = 3 << (2 * K), kRows = K == 1 ? 2 : 4;
    Coefficient spread[kEntries];
    for (int i = 0; i < kEntries; ++i) spread[i] = context.numbers[pass.first_number + i] - Coefficient{};
    const Corners<K> corners(pass);
    Amplitudes* const buffer = context.buffer;
    for_each(
        pass, start, [&](Offsets at) __attribute__((always_inline)) {
          const Coefficient* const matrices = in_register(spread);
          Amplitudes x[1 << K];
          DISTSIM_UNROLL
          for (int i = 0; i < (1 << K); ++i) x[i] = read(corners.of(buffer + at.amplitude, i));
          DISTSIM_UNROLL
          for (int first = 0; first < (1 << K); first += kRows) {
            Amplitudes y[kRows];
            dense_rows<K>(x, matrices, first, y);
            DISTSIM_UNROLL
            for (int row = 0; row < kRows; ++row) {
              if constexpr (kMasked && S::kBits > 0) y[row] = S::select(S::where(pass.lane), y[row], x[first + row]);
              write(corners.of(buffer + at.amplitude, first + row), y[row]);
            }
          }
        });
  }

  template <bool kMasked>
  static void swap(const Pass& pass, const Context& context, Offsets start) {
    Amplitudes* const buffer = context.buffer;
    const std::ptrdiff_t distance = pass.strides[0];
    const Condition lane = pass.lane;
    for_each(
        pass, start, [&](Offsets at) __attribute__((always_inline)) {
          Amplitudes &first = buffer[at.amplitude], &second = buffer[at.amplitude + distance];
          const Amplitudes a = read(first), b = read(second);
          if constexpr (kMasked && S::kBits > 0) {
            write(first, S::select(S::where(lane), b, a));
            write(second, S::select(S::where(lane), a, b));
          } else {
            write(first, b);
            write(second, a);
          }
        });
  }

  template <int kBit>
  static Function choose_flip([[maybe_unused]] int bit) {
    if constexpr (kBit < S::kBits) {
      return bit == kBit ? flip_lanes<kBit> : choose_flip<kBit + 1>(bit);
    } else {
      return nullptr;
    }
  }

  template <int kBit>
  static void flip_lanes(const Pass& pass, const Context& context, Offsets start) {
    Amplitudes* const buffer = context.buffer;
    const auto mask = S::where(pass.lane);
    for_each(
        pass, start, [&](Offsets at) __attribute__((always_inline)) {
          const Amplitudes x = read(buffer[at.amplitude]);
          write(buffer[at.amplitude], S::select(mask, S::template flipped<kBit>(x), x));
        });
  }

  static void transpose(const Pass& pass, const Context& context, Offsets start) {
    if constexpr (S::kBits > 0) {
      const Corners<S::kBits> corners(pass);
      Amplitudes* const buffer = context.buffer;
      for_each(
          pass, start, [&](Offsets at) __attribute__((always_inline)) {
            for (int part = 0; part < 2; ++part) {
              auto row = [&](int i) { return reinterpret_cast<Vector*>(&corners.of(buffer + at.amplitude, i)) + part; };
              Vector rows[S::kCount];
              DISTSIM_UNROLL
              for (int i = 0; i < S::kCount; ++i) rows[i] = *row(i);
              S::transpose(rows);
              DISTSIM_UNROLL
              for (int i = 0; i < S::kCount; ++i) *row(i) = rows[i];
            }
          });
    }
  }

  static void factor(const Pass& pass, const Context& context, Offsets start) {
    Amplitudes* const buffer = context.buffer;
    const Amplitudes by = S::factor_where(pass.lane, pass.factor);
    for_each(
        pass, start, [&](Offsets at) __attribute__((always_inline)) {
          write(buffer[at.amplitude], times(read(buffer[at.amplitude]), by));
        });
  }

  static void parity(const Pass& pass, const Context& context, Offsets start) {
    Amplitudes* const buffer = context.buffer;
    Amplitudes by[2];
    for (int odd = 0; odd < 2; ++odd) write(by[odd], S::factor_where_parity(pass.lane.ones, !odd, pass.factor));
    for_each(
        pass, start, [&](Offsets at) __attribute__((always_inline)) {
          write(buffer[at.amplitude], times(read(buffer[at.amplitude]), read(by[at.by_vector & 1])));
        });
  }
};

}  // namespace
}  // namespace distsim
