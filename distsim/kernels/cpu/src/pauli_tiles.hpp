// The loops of a sweep of Pauli strings. Compiled once for each instruction set.
#pragma once

#include "common/bits.hpp"
#include "common/lanes.hpp"
#include "pauli_program.hpp"

namespace distsim {
namespace {

template <class S>
class PauliTiles {
  using Real = typename S::Real;
  using Vector = typename S::Vector;
  using Amplitudes = typename S::Amplitudes;

  // A tile too small for vectors may be too small for corners as well.
  static constexpr int kCorners = S::kBits ? 1 << kCornerBits : 1;
  static constexpr int kMostEntries = 1 << (kCornerBits + kSignBits);
  static constexpr std::size_t kAhead = 4096 / sizeof(Amplitudes);

  struct Tile {
    const PauliProgram& program;
    const PauliOperands& operands;
    u64 origin;
    Amplitudes *bra, *ket;
  };

 public:
  static void run(const PauliProgram& program, const PauliOperands& operands, u64 first, u64 end, void* workspace) {
    const PauliTask task = operands.task;
    const bool has_bra = task != PauliTask::kRotate && operands.bra != operands.ket;
    Amplitudes* const ket = static_cast<Amplitudes*>(workspace);
    Amplitudes* const bra = has_bra ? ket + program.vectors : ket;
    for (u64 number = first; number < end; ++number) {
      const Tile tile{program, operands, deposit(number, program.origin_mask), bra, ket};
      // All but the adjoint's work on the bra is linear in the ket, so a tile of zeros needs none.
      if (!gather(tile, operands.ket, ket) && task != PauliTask::kAdjoint) continue;
      if (has_bra) gather(tile, operands.bra, bra);
      for (std::size_t i = 0; i < program.pass_count; ++i) choose(program.passes[i])(program.passes[i], tile);
      if (task == PauliTask::kRotate || task == PauliTask::kAdjoint) scatter(tile, ket, operands.ket);
      if (task == PauliTask::kAdjoint) scatter(tile, bra, operands.bra);
    }
  }

 private:
  // Returns whether any amplitude is other than zero.
  static bool gather(const Tile& tile, const void* state, Amplitudes* buffer) {
    const Real* const parts = static_cast<const Real*>(state);
    const u64* const addresses = tile.program.addresses;
    const std::size_t count = tile.program.vectors;
    for (std::size_t i = 0; i < count; ++i) {
      if (i + kAhead < count) __builtin_prefetch(parts + 2 * (tile.origin ^ addresses[i + kAhead]), 0, 2);
      write(buffer[i], S::load(parts + 2 * (tile.origin ^ addresses[i])));
    }
    for (std::size_t i = 0; i < count; ++i) {
      if (S::any((buffer[i].re != 0) | (buffer[i].im != 0))) return true;
    }
    return false;
  }

  static void scatter(const Tile& tile, const Amplitudes* buffer, void* state) {
    for (std::size_t i = 0; i < tile.program.vectors; ++i) {
      S::store(static_cast<Real*>(state) + 2 * (tile.origin ^ tile.program.addresses[i]), read(buffer[i]));
    }
  }

  // +1 or -1 in each lane: the string's sign at entry 0 of a table.
  DISTSIM_INLINE Vector lane_signs(const Tile& tile, const PauliSigns& signs) {
    return S::factor_where_parity(signs.lanes, !__builtin_parityll((tile.operands.outer | tile.origin) & signs.z),
                                  {-1, 0})
        .re;
  }

  DISTSIM_INLINE Vector signed_for(Vector value, const PauliSigns& signs, unsigned entry) {
    return value * Real(1 - 2 * __builtin_parity(entry & signs.entries));
  }

  // kPaired: a vector's partner is another vector. kFlipsLanes: partners lie in other lanes.
  template <bool kImaginary, bool kPaired, bool kFlipsLanes>
  struct Loops {
    static void run(const PauliPass& pass, const Tile& tile) {
      switch (tile.operands.task) {
        case PauliTask::kRotate: return rotate(pass, tile);
        case PauliTask::kOverlap:
          // For a Hermitian string, the two amplitudes of a pair give <ket|T|ket> the same.
          return tile.bra == tile.ket && pass.odd == kImaginary ? overlap<true>(pass, tile)
                                                                : overlap<false>(pass, tile);
        case PauliTask::kAdjoint:
          // The strings of a pass commute, so it does not matter where among them the overlaps are taken.
          overlap<false>(pass, tile);
          return rotate(pass, tile);
      }
    }

    // Reads and writes the partner of each amplitude of a vector, in that amplitude's lane.
    class Partners {
      const std::uint32_t vector_flip_;
      const typename S::LaneOrder order_;

      Amplitudes flipped(const Amplitudes& x) const {
        if constexpr (kFlipsLanes) return {S::reordered(x.re, order_), S::reordered(x.im, order_)};
        return x;
      }

     public:
      explicit Partners(const PauliPass& pass) : vector_flip_(pass.vector_flip), order_(S::flipping(pass.lane_flip)) {}
      Amplitudes get(const Amplitudes* buffer, unsigned vector) const {
        return flipped(read(buffer[kPaired ? vector ^ vector_flip_ : vector]));
      }
      void set(Amplitudes* buffer, unsigned vector, const Amplitudes& x) const {
        write(buffer[vector ^ vector_flip_], flipped(x));
      }
    };

    // Calls body(vector, entry) for one vector of each pair.
    template <class Body>
    DISTSIM_INLINE void for_each(const PauliPass& pass, Body body) {
      unsigned corners[kCorners];
      for (int corner = 0; corner < kCorners; ++corner) corners[corner] = pass.corners[corner];
      PauliPosition at{};
      for (unsigned i = 1, count = pass.iterations; i <= count; ++i) {
        DISTSIM_UNROLL
        for (int corner = 0; corner < kCorners; ++corner) body(at.vector + corners[corner], at.entry + corner);
        const PauliPosition& step = pass.steps[__builtin_ctz(i)];
        at = {at.vector ^ step.vector, at.entry ^ step.entry};
      }
    }

    // sum + weight i^m x.
    DISTSIM_INLINE Amplitudes plus(const Amplitudes& sum, Vector weight, const Amplitudes& x) {
      if constexpr (kImaginary) return {sum.re - weight * x.im, sum.im + weight * x.re};
      return {sum.re + weight * x.re, sum.im + weight * x.im};
    }

    // Re(conj(bra) i^m ket).
    DISTSIM_INLINE Vector product(const Amplitudes& bra, const Amplitudes& ket) {
      if constexpr (kImaginary) return bra.im * ket.re - bra.re * ket.im;
      return bra.re * ket.re + bra.im * ket.im;
    }

    static void rotate(const PauliPass& pass, const Tile& tile) {
      // The cosine and sine of the sum of the angles, each with its sign.
      Amplitudes table[kMostEntries];
      for (unsigned entry = 0; entry < pass.entries; ++entry) write(table[entry], Amplitudes{S::all(1), S::all(0)});
      for (unsigned string = pass.first_string; string < pass.end_string; ++string) {
        const PauliSigns& signs = tile.program.signs[string];
        const Vector cosine = S::all(Real(tile.operands.numbers[2 * string]));
        const Vector sine = lane_signs(tile, signs) * Real(tile.operands.numbers[2 * string + 1]);
        for (unsigned entry = 0; entry < pass.entries; ++entry) {
          write(table[entry], times(read(table[entry]), Amplitudes{cosine, signed_for(sine, signs, entry)}));
        }
      }
      const Partners partners(pass);
      // A string whose exponential is unitary has odd parity exactly where it is real.
      constexpr Real kPartnersSign = kImaginary ? 1 : -1;
      for (int side = 0; side < (tile.bra == tile.ket ? 1 : 2); ++side) {
        Amplitudes* const buffer = side ? tile.bra : tile.ket;
        for_each(pass, [&](unsigned vector, unsigned entry) __attribute__((always_inline)) {
          const Vector cosine = table[entry].re, sine = table[entry].im;
          const Amplitudes a = read(buffer[vector]), b = partners.get(buffer, vector);
          write(buffer[vector], plus({cosine * a.re, cosine * a.im}, kPartnersSign * sine, b));
          if constexpr (kPaired) partners.set(buffer, vector, plus({cosine * b.re, cosine * b.im}, sine, a));
        });
      }
    }

    template <bool kSymmetric>
    static void overlap(const PauliPass& pass, const Tile& tile) {
      Vector table[kMostEntries];
      for (unsigned entry = 0; entry < pass.entries; ++entry) table[entry] = S::all(0);
      const Partners partners(pass);
      const Real partners_sign = pass.odd ? -1 : 1;
      const Amplitudes *const bra = tile.bra, *const ket = tile.ket;
      for_each(pass, [&](unsigned vector, unsigned entry) __attribute__((always_inline)) {
        Vector sum = product(read(bra[vector]), partners.get(ket, vector));
        if constexpr (kPaired && !kSymmetric)
          sum += partners_sign * product(partners.get(bra, vector), read(ket[vector]));
        table[entry] += sum;
      });
      const double factor = partners_sign * (kPaired && kSymmetric ? 2 : 1);
      for (unsigned string = pass.first_string; string < pass.end_string; ++string) {
        const PauliSigns& signs = tile.program.signs[string];
        Vector sum = S::all(0);
        for (unsigned entry = 0; entry < pass.entries; ++entry) sum += signed_for(table[entry], signs, entry);
        tile.operands.sums[string] += factor * S::total(sum * lane_signs(tile, signs));
      }
    }
  };

  using Function = void (*)(const PauliPass&, const Tile&);

  template <bool kImaginary, bool kPaired>
  static Function choose_lanes(const PauliPass& pass) {
    return pass.lane_flip ? Loops<kImaginary, kPaired, (S::kBits > 0)>::run : Loops<kImaginary, kPaired, false>::run;
  }

  static Function choose(const PauliPass& pass) {
    if (pass.imaginary) return pass.vector_flip ? choose_lanes<true, true>(pass) : choose_lanes<true, false>(pass);
    return pass.vector_flip ? choose_lanes<false, true>(pass) : choose_lanes<false, false>(pass);
  }
};

}  // namespace
}  // namespace distsim
