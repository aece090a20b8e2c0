// The loops of a product with a sum of Pauli strings. Compiled once for each instruction set.
#pragma once

#include "common/bits.hpp"
#include "common/lanes.hpp"
#include "product_program.hpp"

namespace distsim {
namespace {

template <class S>
class ProductTiles {
  using Real = typename S::Real;
  using Vector = typename S::Vector;
  static constexpr unsigned kVectors = S::kBits ? 1 << kProductBlockBits : 1;
  using Block = Vector[kVectors];
  static constexpr std::size_t kAhead = 2048 / sizeof(Block);
  // Sums stay in the array's precision for only so many blocks.
  static constexpr std::size_t kBlocksSummed = 16;

  struct Tile {
    const ProductProgram& program;
    const ProductOperands& operands;
    u64 origin, next_origin;
    const Vector* ket;
    Vector* partial;  // The sum of the rounds so far.
    double* sums;
  };

 public:
  static void run(const ProductProgram& program, const ProductOperands& operands, u64 first, u64 end, void* workspace) {
    Vector* const buffer = static_cast<Vector*>(workspace);
    const bool only_adds = operands.keep == 1 && !operands.plus && !operands.sums;
    for (u64 number = first; number < end; ++number) {
      const u64 origin = deposit(number, program.origin_mask);
      const Tile tile{program,
                      operands,
                      origin,
                      number + 1 < end ? deposit(number + 1, program.origin_mask) : origin,
                      program.contiguous ? block_at(program, operands.ket, origin, 0) : buffer,
                      buffer + program.blocks * kVectors,
                      operands.sums ? operands.sums + 2 * number : nullptr};
      if (!program.contiguous) gather(tile, buffer);
      if (!is_zero(tile)) {
        for (std::size_t i = 0; i < program.round_count; ++i) {
          const std::uint32_t start = program.rounds[i];
          add_round(tile, program.terms + start, program.rounds[i + 1] - start, i == 0, i + 1 == program.round_count);
        }
      } else if (!only_adds) {
        add_round(tile, nullptr, 0, true, true);
      }
    }
  }

 private:
  DISTSIM_INLINE Vector* block_at(const ProductProgram& program, const void* array, u64 origin, std::size_t block) {
    return reinterpret_cast<Vector*>(static_cast<Real*>(const_cast<void*>(array)) +
                                     (origin << program.part_bits ^ program.addresses[block]));
  }

  template <class Body>
  DISTSIM_INLINE void for_vectors(Body body) {
    DISTSIM_UNROLL
    for (unsigned j = 0; j < kVectors; ++j) body(j);
  }

  DISTSIM_INLINE void prefetch(const Vector* block) {
    DISTSIM_UNROLL
    for (unsigned byte = 0; byte < sizeof(Block); byte += 64) {
      __builtin_prefetch(reinterpret_cast<const char*>(block) + byte, 0, 2);
    }
  }

  // Runs that lie powers of two apart would compete for the same few places in the cache.
  static void gather(const Tile& tile, Vector* buffer) {
    const ProductProgram& program = tile.program;
    for (std::size_t block = 0; block < program.blocks; ++block, buffer += kVectors) {
      if (block + kAhead < program.blocks) prefetch(block_at(program, tile.operands.ket, tile.origin, block + kAhead));
      const Vector* const from = block_at(program, tile.operands.ket, tile.origin, block);
      for_vectors([&](unsigned j) { buffer[j] = from[j]; });
    }
  }

  static bool is_zero(const Tile& tile) {
    for (std::size_t i = 0; i < tile.program.blocks * kVectors; ++i) {
      if (S::any(tile.ket[i] != 0)) return false;
    }
    return true;
  }

  // The lanes of an entry are those of the ket, before x moves them.
  static void fill_table(const Tile& tile, const ProductTerm& term, Vector* table) {
    for (unsigned entry = 0; entry < term.table_size; ++entry) table[entry] = S::all(0);
    for (unsigned i = term.first_string; i < term.end_string; ++i) {
      const ProductString& string = tile.program.strings[i];
      const bool negated = __builtin_parityll((tile.operands.outer | tile.origin) & string.signs.z) != string.negated;
      const Vector weight =
          S::factor_where_parity(string.signs.lanes, !negated, {-1, 0}).re * Real(tile.operands.weights[string.number]);
      const Vector signed_weights[2] = {weight, -weight};
      for (unsigned entry = 0; entry < term.table_size; ++entry) {
        table[entry] += signed_weights[__builtin_parity(entry & string.signs.entries)];
      }
    }
  }

  DISTSIM_INLINE void flip_lanes(Block& sum, unsigned bits) {
    if constexpr (S::kBits > 0) {
      const typename S::LaneOrder order = S::flipping(0) ^ static_cast<int>(bits * sizeof(Real) / 4);
      for_vectors([&](unsigned j) { sum[j] = S::reordered(sum[j], order); });
    }
  }

  DISTSIM_INLINE void add_term(Block& sum, const ProductTerm& term, const Vector* table, u64 entries, const Vector* ket,
                               std::size_t block) {
    const std::size_t partner = block * kVectors ^ term.vector_flip;
    if (term.entries) {
      for_vectors([&](unsigned j) { sum[j] += table[(entries >> 8 * j) & 255] * ket[partner ^ j]; });
      return;
    }
    const Vector weight = table[entries & 255];
    if (partner % kVectors) {
      for_vectors([&](unsigned j) { sum[j] += weight * ket[partner ^ j]; });
    } else {
      for_vectors([&](unsigned j) { sum[j] += weight * (ket + partner)[j]; });
    }
  }

  static void add_round(const Tile& tile, const ProductTerm* terms, unsigned count, bool is_first, bool is_last) {
    Vector tables[kRoundEntries];
    u64 entries[kRoundTerms];
    for (unsigned i = 0; i < count; ++i) {
      fill_table(tile, terms[i], tables + terms[i].table);
      entries[i] = terms[i].entries;
    }
    const ProductProgram program = tile.program;
    const ProductOperands operands = tile.operands;
    const Vector* const ket = tile.ket;
    Vector overlap = S::all(0), square = S::all(0);
    for (std::size_t block = 0; block < program.blocks; ++block) {
      if (is_last && block + kAhead < program.blocks) {
        prefetch(block_at(program, operands.total, tile.origin, block + kAhead));
        if (operands.plus) prefetch(block_at(program, operands.plus, tile.origin, block + kAhead));
      }
      if (is_last && program.contiguous) prefetch(block_at(program, operands.ket, tile.next_origin, block));
      Vector* const partial = tile.partial + block * kVectors;
      Block sum;
      for_vectors([&](unsigned j) { sum[j] = S::all(0); });
      // Terms are sorted by their lane flip, and it is the sum that changes lanes, once for all that share one.
      unsigned flipped = count ? terms[0].lane_flip : 0;
      const int step = __builtin_ctzll(block + 1);
      for (unsigned i = 0; i < count; ++i) {
        const ProductTerm& term = terms[i];
        if (term.lane_flip != flipped) flip_lanes(sum, term.lane_flip ^ flipped), flipped = term.lane_flip;
        add_term(sum, term, tables + term.table, entries[i], ket, block);
        entries[i] ^= term.steps[step];
      }
      if (flipped) flip_lanes(sum, flipped);
      if (!is_first) for_vectors([&](unsigned j) { sum[j] += partial[j]; });
      if (!is_last) {
        for_vectors([&](unsigned j) { partial[j] = sum[j]; });
        continue;
      }

      Vector* const total = block_at(program, operands.total, tile.origin, block);
      if (operands.keep != 0) for_vectors([&](unsigned j) { sum[j] += Real(operands.keep) * total[j]; });
      if (operands.plus) {
        const Vector* const plus = block_at(program, operands.plus, tile.origin, block);
        for_vectors([&](unsigned j) { sum[j] += Real(operands.plus_weight) * plus[j]; });
      }
      for_vectors([&](unsigned j) { total[j] = sum[j]; });
      if (!tile.sums) continue;
      for_vectors([&](unsigned j) { overlap += sum[j] * ket[block * kVectors + j], square += sum[j] * sum[j]; });
      if ((block + 1) % kBlocksSummed == 0 || block + 1 == program.blocks) {
        tile.sums[0] += S::total(overlap), tile.sums[1] += S::total(square);
        overlap = square = S::all(0);
      }
    }
  }
};

}  // namespace
}  // namespace distsim
