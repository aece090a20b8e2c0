// The product of a sum of Pauli strings with an array, resolved to the addresses of one tile. Plain data only.
//
// The array is taken as real numbers, with one more bit at the bottom that tells real from imaginary parts. On that bit
// the factor i is XZ, so every string is a real X^x Z^z. A block of the result stays in registers while all terms are
// added to it. An array of real parts alone has no such bit.
#pragma once

#include "pauli_program.hpp"

namespace distsim {

// A block has 2^kProductBlockBits contiguous vectors, or one number in a tile too small for that.
constexpr int kProductBlockBits = 3;
// A term tells 2^kTermSignBits weights apart. The tables of a round share the L1 cache with the amplitudes.
constexpr int kTermSignBits = 6, kRoundEntries = 512, kRoundTerms = 64;

// Strings with one x, whose signed weights add up to a small table. Byte j of an `entries` word is the entry for a
// block's vector j.
struct ProductTerm {
  std::uint32_t vector_flip, lane_flip;  // The two parts of x.
  std::uint32_t table, table_size;       // Its place among the round's tables.
  std::uint32_t first_string, end_string;
  u64 entries;                       // Of block 0. If it is zero, the vectors of any block have one weight.
  u64 steps[kMaxPauliTileBits + 2];  // What to exclusive-or after block i, by the lowest zero bit of i.
};

struct ProductString {
  PauliSigns signs;
  std::uint32_t number;  // Of its weight.
  bool negated;
};

struct ProductProgram {
  u64 origin_mask;       // The bits in which the tiles' origins differ.
  int part_bits;         // 1, or 0 for real parts alone.
  bool contiguous;       // Whether a tile is one run of the array.
  std::size_t blocks;    // In a tile.
  const u64* addresses;  // Of each block, in real numbers, to exclusive-or with the origin.
  const ProductTerm* terms;
  const std::uint32_t* rounds;  // The first term of each, and then the end.
  std::size_t round_count;
  const ProductString* strings;
};

// total = keep total + plus_weight plus + sum of weight T ket. With keep = 0 the total is not read.
struct ProductOperands {
  void* total;
  const void *ket, *plus;  // `plus` may be null.
  const double* weights;
  double keep, plus_weight;
  u64 outer;     // The bits of the ket's addresses above the array.
  double* sums;  // If not null, Re <ket|total> and <total|total> are added to it.
};

// Runs tiles [first, end), through one thread's `workspace`, which has room for two tiles. Each tile has its own sums.
using ProductRunner = void (*)(const ProductProgram&, const ProductOperands&, u64 first, u64 end, void* workspace);

}  // namespace distsim
