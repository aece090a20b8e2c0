// Runs a stage on two states at once, and finds Re <bra|G|ket> wherever it applies some exp(angle G) that is wanted.
// That is the stage's part in the adjoint method. Compiled once for each instruction set.
#pragma once

#include "tiles.hpp"

namespace distsim {
namespace {

template <class S>
class AdjointTiles : Tiles<S> {
  using Base = Tiles<S>;
  using Real = typename S::Real;
  using Vector = typename S::Vector;
  using Amplitudes = typename S::Amplitudes;
  using Run = Passes<S>;

  // A pass of the group in hand, and what it has summed over the tile so far.
  struct Ready {
    const Pass* pass;
    typename Run::Function function;
    typename Run::Context bra, ket;
    bool phases_wanted, rotations_wanted;
    Vector *by_lane, *by_vector;  // For each entry of the pass's tables; null where none of a table's terms is wanted.
    Vector phase, rotations[kMaxTargets];
  };

 public:
  static void run(const Program& program, const AdjointOperands& operands, u64 first, u64 end, void* workspace) {
    Amplitudes* const ket = static_cast<Amplitudes*>(workspace);
    Amplitudes* const bra = ket + program.buffer_vectors;
    for (u64 tile = first; tile < end; ++tile) {
      const u64 index = program.outer | (tile << program.tile_bits),
                origin = 2 * deposit(tile, program.out_of_tile_mask);
      Real* const bra_origin = static_cast<Real*>(operands.bra) + origin;
      Real* const ket_origin = static_cast<Real*>(operands.ket) + origin;
      Base::gather(program, bra_origin, bra);
      Base::gather(program, ket_origin, ket);
      differentiate_scalars(program, operands, index, bra, ket);
      for (std::size_t i = 0; i < program.group_count; ++i)
        run_group(program, program.groups[i], operands, index, bra, ket);
      const Complex<double> scalar = Base::tile_scalar(program, index);
      Base::scatter(program, bra, scalar, bra_origin);
      Base::scatter(program, ket, scalar, ket_origin);
    }
  }

 private:
  // Re(conj(bra) i ket): an amplitude's part in the derivative by its phase. No phase changes it.
  DISTSIM_INLINE Vector by_phase(const Amplitudes& bra, const Amplitudes& ket) {
    return bra.im * ket.re - bra.re * ket.im;
  }

  static void differentiate_scalars(const Program& program, const AdjointOperands& operands, u64 index,
                                    const Amplitudes* bra, const Amplitudes* ket) {
    Vector sum = S::all(0);
    bool summed = false;
    for (const TableTerm* term = program.scalars; term != program.scalars + program.scalar_count; ++term) {
      if (!operands.wanted[term->source] || !holds(term->out_of_tile, index)) continue;
      for (std::size_t i = 0; !summed && i < program.vectors; ++i) {
        sum += by_phase(bra[program.load_slots[i]], ket[program.load_slots[i]]);
      }
      summed = true;
      operands.derivatives[term->source] += S::total(sum);
    }
  }

  static void run_group(const Program& program, const Group& group, const AdjointOperands& operands, u64 index,
                        Amplitudes* bra, Amplitudes* ket) {
    // After the two tiles come the phase tables, and then a vector for each of their entries.
    Real* const tables = reinterpret_cast<Real*>(bra + program.buffer_vectors);
    Vector* const table_sums = reinterpret_cast<Vector*>(tables + program.table_reals);
    auto sums_for = [&](const Table& table, std::size_t vectors) -> Vector* {
      for (std::uint32_t i = table.first_term; i < table.end_term; ++i) {
        if (!operands.wanted[program.terms[i].source] || !holds(program.terms[i].out_of_tile, index)) continue;
        Vector* const sums = table_sums + table.start / 2;
        for (std::size_t entry = 0; entry < vectors; ++entry) sums[entry] = S::all(0);
        return sums;
      }
      return nullptr;
    };

    Ready ready[kMostPassesInGroup];
    int count = 0;
    for (const Pass* pass = program.passes + group.first_pass; pass != program.passes + group.end_pass; ++pass) {
      if (!holds(pass->out_of_tile, index)) continue;
      Ready& next = ready[count];
      next.pass = pass;
      next.bra = next.ket = Base::context_for(program, *pass, index, ket, tables);
      next.bra.buffer = bra;
      next.function = Run::choose(*pass, next.ket);
      next.by_lane = sums_for(pass->by_lane, (std::size_t{1} << pass->by_lane.bits) >> S::kBits);
      next.by_vector = sums_for(pass->by_vector, std::size_t{1} << pass->by_vector.bits);
      next.phases_wanted =
          (pass->loop == Loop::kFactor || pass->loop == Loop::kParity) && operands.wanted[pass->source];
      next.rotations_wanted = false;
      next.phase = S::all(0);
      for (int i = 0; pass->loop == Loop::kButterfly && i < pass->targets; ++i) {
        next.rotations_wanted |= operands.wanted[pass->source + i];
        next.rotations[i] = S::all(0);
      }
      count += next.function != nullptr;
    }

    for (u64 block = 0; count && block < u64{1} << group.block_bits; ++block) {
      for (Ready* each = ready; each != ready + count; ++each) {
        if (holds(each->pass->block, block)) run_block(*each, Base::block_start(*each->pass, index, block));
      }
    }
    for (const Ready* each = ready; each != ready + count; ++each) deliver(program, *each, operands, index);
  }

  static void run_block(Ready& ready, Offsets start) {
    const Pass& pass = *ready.pass;
    constexpr void (*kTables[])(Ready&, Offsets) = {sum_tables<0>, sum_tables<1>, sum_tables<2>, sum_tables<3>,
                                                    sum_tables<4>};
    constexpr void (*kRotations[])(Ready&, Offsets) = {sum_rotations<1>, sum_rotations<2>, sum_rotations<3>,
                                                       sum_rotations<4>};
    if (ready.by_lane || ready.by_vector) kTables[pass.targets](ready, start);
    if (ready.phases_wanted) sum_phase(ready, start);
    ready.function(pass, ready.bra, start);
    ready.function(pass, ready.ket, start);
    // The rotations of a pass commute, so all of their derivatives can be taken after the last.
    if (ready.rotations_wanted) kRotations[pass.targets - 1](ready, start);
  }

  // The transpose of looking a phase up in a table.
  template <int K>
  static void sum_tables(Ready& ready, Offsets start) {
    const typename Run::template Corners<K> corners(*ready.pass);
    Amplitudes *const bra = ready.bra.buffer, *const ket = ready.ket.buffer;
    Vector *const by_lane = ready.by_lane, *const by_vector = ready.by_vector;
    Run::for_each(*ready.pass, start, [&](Offsets at) __attribute__((always_inline)) {
      DISTSIM_UNROLL
      for (int i = K > 0; i < 1 << K; ++i) {
        const Vector part = by_phase(corners.of(bra + at.amplitude, i), corners.of(ket + at.amplitude, i));
        if (by_lane) by_lane[(at.by_lane >> S::kBits) + i] += part;
        if (by_vector) by_vector[at.by_vector + i] += part;
      }
    });
  }

  // For a pass that applies one phase, under a condition or on a parity.
  static void sum_phase(Ready& ready, Offsets start) {
    const Pass& pass = *ready.pass;
    const Amplitudes *const bra = ready.bra.buffer, *const ket = ready.ket.buffer;
    // 1 in the lanes that get the phase, and 0 in the others.
    Vector acts[2];
    for (int odd = 0; odd < 2; ++odd) {
      acts[odd] = pass.loop == Loop::kParity ? S::factor_where_parity(pass.lane.ones, !odd, {0, 1}).im
                                             : S::factor_where(pass.lane, {0, 1}).im;
    }
    Vector sum = ready.phase;
    Run::for_each(pass, start, [&](Offsets at) __attribute__((always_inline)) {
      sum += acts[at.by_vector & 1] * by_phase(bra[at.amplitude], ket[at.amplitude]);
    });
    ready.phase = sum;
  }

  // G is [[0, -1], [1, 0]] on a target. It is real, so the real and imaginary parts need not be in the registers
  // together.
  template <int K>
  static void sum_rotations(Ready& ready, Offsets start) {
    const typename Run::template Corners<K> corners(*ready.pass);
    Amplitudes *const bra = ready.bra.buffer, *const ket = ready.ket.buffer;
    Vector sums[K][2] = {};
    Run::for_each(*ready.pass, start, [&](Offsets at) __attribute__((always_inline)) {
      DISTSIM_UNROLL
      for (int part = 0; part < 2; ++part) {
        auto load = [&](Amplitudes* buffer, int i) __attribute__((always_inline)) {
          const Amplitudes& x = corners.of(buffer + at.amplitude, i);
          return part ? x.im : x.re;
        };
        Vector kets[1 << K];
        DISTSIM_UNROLL
        for (int i = 0; i < 1 << K; ++i) kets[i] = load(ket, i);
        DISTSIM_UNROLL
        for (int i = 0; i < 1 << K; ++i) {
          const Vector own = load(bra, i);
          DISTSIM_UNROLL
          for (int bit = 0; bit < K; ++bit) sums[bit][(i >> bit) & 1] += own * kets[i ^ (1 << bit)];
        }
      }
    });
    for (int bit = 0; bit < K; ++bit) ready.rotations[bit] += sums[bit][1] - sums[bit][0];
  }

  static void deliver(const Program& program, const Ready& ready, const AdjointOperands& operands, u64 index) {
    const Pass& pass = *ready.pass;
    const double* const weights = operands.weights + (&pass - program.passes);
    const double before = weights[0], after = weights[1];
    double sums[1 << kMostTableBits];
    // A term acts on every entry that has its bits, so each entry first takes in all of those above it.
    auto deliver_table = [&](const Table& table) {
      for (unsigned bit = 1, size = 1u << table.bits; bit < size; bit *= 2) {
        for (unsigned i = bit; i < size; i = (i + 1) | bit) sums[i ^ bit] += sums[i];
      }
      for (const TableTerm* term = program.terms + table.first_term; term != program.terms + table.end_term; ++term) {
        if (holds(term->out_of_tile, index)) operands.derivatives[term->source] += before * sums[term->entry];
      }
    };
    if (ready.by_lane) {
      for (unsigned i = 0; i < 1u << pass.by_lane.bits; ++i) sums[i] = reinterpret_cast<const Real*>(ready.by_lane)[i];
      deliver_table(pass.by_lane);
    }
    if (ready.by_vector) {
      for (unsigned i = 0; i < 1u << pass.by_vector.bits; ++i) sums[i] = S::total(ready.by_vector[i]);
      deliver_table(pass.by_vector);
    }
    if (ready.phases_wanted) operands.derivatives[pass.source] += before * S::total(ready.phase);
    for (int i = 0; ready.rotations_wanted && i < pass.targets; ++i) {
      operands.derivatives[pass.source + i] += after * S::total(ready.rotations[i]);
    }
  }
};

}  // namespace
}  // namespace distsim
