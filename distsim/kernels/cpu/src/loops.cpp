// All the loops that use vectors. This file is compiled once for each instruction set; see common/dispatch.hpp.
#include "adjoint_tiles.hpp"
#include "pauli_tiles.hpp"
#include "product_tiles.hpp"
#include "runs.hpp"
#include "tiles.hpp"

namespace distsim {
namespace {

template <class S>
constexpr TileRunners runners() {
  return {Tiles<S>::run, AdjointTiles<S>::run, PauliTiles<S>::run, ProductTiles<S>::run};
}

template <class Real>
constexpr Loops loops() {
  using S = Lanes<Real, __builtin_ctz(DISTSIM_VECTOR_BYTES / sizeof(Real))>;
  Loops made{{}, runners<S>(), Runs<S>::sum, Runs<S>::subtract_from};
  // Tiles too small for vectors are too small for speed to matter, so only the baseline has code for them.
  if constexpr (sizeof(typename S::Vector) == 16) made.scalar = runners<Lanes<Real, 0>>();
  return made;
}

}  // namespace

const LoopsByPrecision LoopsByPrecision::DISTSIM_SET = {loops<double>(), loops<float>()};

}  // namespace distsim
