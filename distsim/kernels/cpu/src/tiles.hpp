// Gathers tiles, runs a program on them and scatters them back. Compiled once for each instruction set.
#pragma once

#include "passes.hpp"

namespace distsim {
namespace {

template <class S>
class Tiles {
  using Real = typename S::Real;
  using Amplitudes = typename S::Amplitudes;
  using Run = Passes<S>;

  // Runs are too short for the hardware to learn them, so their lines are asked for this many vectors ahead.
  static constexpr std::size_t kAhead = 4096 / sizeof(Amplitudes);

 public:
  static void run(const Program& program, void* state, u64 first, u64 end, void* workspace) {
    Amplitudes* buffer = static_cast<Amplitudes*>(workspace);
    Real* tables = reinterpret_cast<Real*>(buffer + program.buffer_vectors);
    for (u64 tile = first; tile < end; ++tile) {
      const u64 index = program.outer | (tile << program.tile_bits);
      const Complex<double> scalar = tile_scalar(program, index);
      if (!program.moves_bits && scalar.re == 1 && scalar.im == 0 && !any_pass_acts(program, index)) continue;
      Real* origin = static_cast<Real*>(state) + 2 * deposit(tile, program.out_of_tile_mask);
      if (gather(program, origin, buffer)) {
        for (std::size_t i = 0; i < program.group_count; ++i)
          run_group(program, program.groups[i], index, buffer, tables);
      } else if (program.valid_vectors == program.vectors) {
        continue;
      }
      scatter(program, buffer, scalar, origin);
    }
  }

 protected:
  static Complex<double> tile_scalar(const Program& program, u64 index) {
    Complex<double> scalar{program.scale, 0};
    for (std::size_t i = 0; i < program.scalar_count; ++i) {
      if (holds(program.scalars[i].out_of_tile, index)) scalar = times(scalar, program.scalars[i].factor);
    }
    return scalar;
  }

  static bool any_pass_acts(const Program& program, u64 index) {
    auto any_term_acts = [&](const Table& table) {
      for (std::uint32_t i = table.first_term; i < table.end_term; ++i) {
        if (holds(program.terms[i].out_of_tile, index)) return true;
      }
      return false;
    };
    for (const Pass* pass = program.passes; pass != program.passes + program.pass_count; ++pass) {
      const bool tables_only = pass->loop == Loop::kTables;
      if (tables_only ? any_term_acts(pass->by_lane) || any_term_acts(pass->by_vector)
                      : holds(pass->out_of_tile, index)) {
        return true;
      }
    }
    return false;
  }

  template <int kWrite>
  DISTSIM_INLINE void prefetch(const Real* first) {
    for (std::size_t byte = 0; byte < sizeof(Amplitudes); byte += 64) {
      __builtin_prefetch(reinterpret_cast<const char*>(first) + byte, kWrite, 2);
    }
  }

  // Returns whether any amplitude is other than zero. Gates are linear, so a tile of zeros needs none of them.
  static bool gather(const Program& program, const Real* origin, Amplitudes* buffer) {
    const u64* const addresses = program.addresses;
    const std::uint32_t* const slots = program.load_slots;
    const std::size_t count = program.valid_vectors;
    for (std::size_t i = 0; i < count; ++i) {
      if (i + kAhead < count) prefetch<0>(origin + 2 * addresses[i + kAhead]);
      write(buffer[slots[i]], S::load(origin + 2 * addresses[i]));
    }
    for (std::size_t i = count; i < program.vectors; ++i) write(buffer[slots[i]], Amplitudes{S::all(0), S::all(0)});
    for (std::size_t i = 0; i < count; ++i) {
      if (S::any((buffer[slots[i]].re != 0) | (buffer[slots[i]].im != 0))) return true;
    }
    return false;
  }

  static void scatter(const Program& program, const Amplitudes* buffer, const Complex<double>& scalar, Real* origin) {
    const u64* const addresses = program.addresses;
    const std::uint32_t* const slots = program.store_slots;
    const Complex<Real> by{static_cast<Real>(scalar.re), static_cast<Real>(scalar.im)};
    for (std::size_t i = 0, count = program.vectors; i < count; ++i) {
      if (i + kAhead < count) prefetch<1>(origin + 2 * addresses[i + kAhead]);
      S::store(origin + 2 * addresses[i], times(read(buffer[slots[i]]), by));
    }
  }

  // Builds the pass's phase tables for this tile.
  static typename Run::Context context_for(const Program& program, const Pass& pass, u64 index, Amplitudes* buffer,
                                           Real* tables) {
    return {buffer, static_cast<const Real*>(program.numbers), Run::build(pass.by_lane, program.terms, index, tables),
            Run::build(pass.by_vector, program.terms, index, tables)};
  }

  DISTSIM_INLINE Offsets block_start(const Pass& pass, u64 index, u64 block) {
    Offsets at = pass.start;
    at.by_vector += __builtin_parityll(index & pass.out_of_tile_parity);
    for (u64 bits = block; bits; bits &= bits - 1) {
      const Offsets& step = pass.block_strides[lowest_bit(bits)];
      at = {at.amplitude + step.amplitude, at.by_lane + step.by_lane, at.by_vector + step.by_vector};
    }
    return at;
  }

  static void run_group(const Program& program, const Group& group, u64 index, Amplitudes* buffer, Real* tables) {
    struct Ready {
      const Pass* pass;
      typename Run::Context context;
      typename Run::Function function;
    } ready[kMostPassesInGroup];
    int count = 0;
    for (const Pass* pass = program.passes + group.first_pass; pass != program.passes + group.end_pass; ++pass) {
      if (!holds(pass->out_of_tile, index)) continue;
      const typename Run::Context context = context_for(program, *pass, index, buffer, tables);
      if (const auto function = Run::choose(*pass, context)) ready[count++] = {pass, context, function};
    }
    for (u64 block = 0; count && block < (u64{1} << group.block_bits); ++block) {
      for (int i = 0; i < count; ++i) {
        const Pass& pass = *ready[i].pass;
        if (holds(pass.block, block)) ready[i].function(pass, ready[i].context, block_start(pass, index, block));
      }
    }
  }
};

}  // namespace
}  // namespace distsim
