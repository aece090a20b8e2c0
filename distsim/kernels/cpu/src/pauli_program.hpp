// A sweep of Pauli strings, resolved to the addresses of one tile's buffer. Plain data only, as in program.hpp.
//
// A string is T = i^m X^x Z^z. It pairs amplitude j with j ^ x, so a tile is any set of indices that is closed under
// the exclusive-or with each x. Strings with one x share a pass, in which their signs (-1)^|j & z| are one small table.
#pragma once

#include <cstddef>
#include <cstdint>

#include "common/stage.h"

namespace distsim {

constexpr int kMaxPauliTileBits = 18;
// An iteration takes 2^kCornerBits vectors, and a table has an entry for each of them and each of 2^kSignBits signs.
constexpr int kCornerBits = 2, kSignBits = 4;

// The string's sign is the parity of `z` in the tile's origin, of `entries` in a table's entry and of `lanes` in a
// lane.
struct PauliSigns {
  u64 z;
  std::uint32_t entries, lanes;
};

struct PauliPosition {
  std::uint32_t vector, entry;
};

// Consecutive strings with the same x, the same m and the same parity of x & z.
struct PauliPass {
  std::uint32_t first_string, end_string;
  std::uint32_t vector_flip, lane_flip;  // The two parts of x.
  bool imaginary;                        // m = 1.
  bool odd;                              // x & z has an odd number of bits, so partners have opposite signs.
  std::uint32_t corners[1 << kCornerBits];
  std::uint32_t iterations, entries;
  PauliPosition steps[kMaxPauliTileBits + 1];  // What to exclusive-or after iteration i, by the lowest zero bit of i.
};

enum class PauliTask {
  kRotate,   // ket = exp(angle T) ket, for each string in order.
  kOverlap,  // sums[string] += Re <bra|T|ket>.
  kAdjoint,  // kOverlap, then kRotate on both, for each string in order.
};

struct PauliProgram {
  u64 origin_mask;       // The bits in which the tiles' origins differ.
  std::size_t vectors;   // In a tile.
  const u64* addresses;  // Of each vector, to exclusive-or with the origin.
  const PauliPass* passes;
  std::size_t pass_count;
  const PauliSigns* signs;
};

// `numbers` are the cosine and sine of each string's angle.
struct PauliOperands {
  PauliTask task;
  void *bra, *ket;
  u64 outer;  // The bits of the ket's addresses above the array.
  const double* numbers;
  double* sums;
};

// Runs tiles [first, end), through one thread's `workspace`, which has room for two tiles.
using PauliRunner = void (*)(const PauliProgram&, const PauliOperands&, u64 first, u64 end, void* workspace);

}  // namespace distsim
