// Picks the instruction set, and shares a stage's tiles among threads.
#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "compiler.hpp"

namespace distsim {

const Loops& loops_for(int vector_bytes, bool single);
const TileRunners& runners_for(int lane_bits, bool single);

// A stage that changes only a few amplitudes returns what it has added to their sum.
std::optional<std::complex<double>> sweep(const EncodedStage& stage, void* state, bool single, u64 outer, int threads);

// Runs the stage on the tiles whose indices have (index & fixed) == value. The fixed bits lie outside the tile.
void sweep_part(const EncodedStage& stage, void* state, bool single, u64 outer, int threads, u64 fixed, u64 value);

// Runs the stage on both arrays, and adds to `derivatives`. `AdjointOperands` says how those and `wanted` are numbered.
void adjoint_sweep(const EncodedStage& stage, void* bra, void* ket, bool single, u64 outer, int threads,
                   const bool* wanted, double* derivatives);

}  // namespace distsim
