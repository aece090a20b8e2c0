// A stage, resolved to the addresses of one tile's buffer. Plain data only: the code for each instruction set reads
// it, and must not share inline functions with code compiled for another.
#pragma once

#include <cstddef>
#include <cstdint>

#include "common/arithmetic.h"
#include "pauli_program.hpp"
#include "product_program.hpp"
#include "common/stage.h"

namespace distsim {

constexpr int kMaxTileBits = 18;
// A phase table takes up to 2^kTableBits bytes.
constexpr int kTableBits = 14, kMostTableBits = kTableBits - 3;
constexpr std::size_t kMostPassesInGroup = 8;

// Where an iteration finds its first amplitudes, and its entries in the two kinds of phase table.
struct Offsets {
  std::int32_t amplitude, by_lane, by_vector;
};

// One factor of a phase table. It multiplies the entries whose index has all the bits of `entry`.
struct TableTerm {
  Condition out_of_tile;
  std::uint32_t entry;
  std::uint32_t source;  // Which of the stage's terms it is.
  Complex<double> factor;
};

// Phases over a few of the tile's bits, rebuilt for each tile because the bits outside it switch its terms.
// A `by_lane` table holds a vector for each entry; a `by_vector` table one number for all lanes.
struct Table {
  std::uint32_t first_term, end_term;
  std::uint32_t bits;
  std::uint32_t start;  // In Reals from the start of the table area; imaginary parts follow the real ones.
};

enum class Loop : std::uint8_t { kTables, kButterfly, kDense, kSwap, kFlipLanes, kTranspose, kFactor, kParity };

// What is known of a butterfly's numbers. The more, the fewer products it needs.
enum class Shape : std::uint8_t {
  kPlain,           // It has no inner factors.
  kInner,           // It has some.
  kEven,            // Every tangent is 1, as a Hadamard's is, and it has no inner factors.
  kEvenInner,       // Every tangent is 1, and it has some.
  kFourier,         // As the last, and inner factor 2^b + k is exp(i pi k / 2^b), as in a Fourier transform.
  kInverseFourier,  // As the last, with their conjugates.
};

struct Pass {
  Loop loop;
  int targets;
  Shape shape;
  Condition out_of_tile, block, lane;
  u64 out_of_tile_parity;  // A parity counts its bits that are 1 in `Offsets::by_vector`, starting with these, outside
                           // the tile.
  std::int32_t strides[kMaxTargets];
  Table by_lane, by_vector;
  std::uint32_t first_number;
  std::uint32_t source;  // Where its factor or its tangents are, among the stage's terms and then its numbers.
  Complex<double> factor;
  std::uint32_t iterations;
  Offsets start;
  Offsets steps[kMaxTileBits + 1];  // What to add after iteration i, by the lowest zero bit of i.
  Offsets block_strides[kMaxTileBits];
};

// Passes whose targets together span a block small enough for the L1 cache, so they run a block at a time.
struct Group {
  std::uint32_t first_pass, end_pass;
  std::uint32_t block_bits;  // The tile has 2^block_bits blocks.
};

struct Program {
  int tile_bits;
  u64 tile_count, out_of_tile_mask, outer;
  std::size_t vectors, valid_vectors;  // In a tile; those past `valid_vectors` start as zero.
  const u64* addresses;                // Of each vector, from the tile's first amplitude.
  const std::uint32_t *load_slots, *store_slots;
  std::size_t buffer_vectors, table_reals;
  bool moves_bits;
  double scale;
  const Pass* passes;
  const Group* groups;
  std::size_t pass_count, group_count;
  const TableTerm* terms;
  const TableTerm* scalars;  // Terms on bits outside the tile alone: one number for the whole tile.
  std::size_t scalar_count;
  const void* numbers;  // In the state's precision.
};

// Runs tiles [first, end) of a program on `state`, through one thread's `workspace`.
using TileRunner = void (*)(const Program& program, void* state, u64 first, u64 end, void* workspace);

// `wanted` and `derivatives` have an entry for each of the stage's terms, and then for each of its numbers.
struct AdjointOperands {
  void *bra, *ket;
  const bool* wanted;
  const double* weights;  // Before each pass, and after the last: what undoes the growth of a product of amplitudes.
  double* derivatives;
};

using AdjointRunner = void (*)(const Program&, const AdjointOperands&, u64 first, u64 end, void* workspace);

struct TileRunners {
  TileRunner stage;
  AdjointRunner adjoint;
  PauliRunner paulis;
  ProductRunner product;
};

constexpr u64 kLeastRun = 16;

struct Loops {
  TileRunners scalar, vector;
  Complex<double> (*sum)(const void* run, u64 count);
  Complex<double> (*subtract_from)(void* run, u64 count, Complex<double> value);
};

struct LoopsByPrecision {
  Loops doubles, singles;

  static const LoopsByPrecision kBaseline, kAvx2, kAvx512;
};

}  // namespace distsim
