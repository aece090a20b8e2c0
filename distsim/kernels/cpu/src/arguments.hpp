// The types and checks of the arguments that the parts of the module share.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <complex>

#include "checks.hpp"
#include "common/bindings.hpp"

namespace distsim {

using Numbers = In<std::complex<double>>;
using Masks = In<std::uint64_t>;
using Pair = std::pair<u64, u64>;
using Bits = std::vector<int>;
using Weights = std::vector<u64>;

inline Condition condition(Pair masks) { return {masks.first, masks.second}; }

template <class Real>
Array<Real> checked_array(const Out<std::complex<Real>>& state, int threads) {
  check_threads(threads);
  return {as<Complex<Real>>(state), bits_of_size(state.size()), threads};
}

// The tile loops move whole vectors, and so need the array on a boundary of its own size or of a cache line.
template <class Real>
void check_aligned(const Array<Real>& array) {
  const u64 boundary = std::min<u64>(64, sizeof(Complex<Real>) << array.bits);
  require(reinterpret_cast<std::uintptr_t>(array.data) % boundary == 0, "the array is not aligned for vectors");
}

inline EncodedStage checked_stage(int bits, int valid_bits, int lane_bits, Bits positions, Bits order, double scale,
                                  const Masks& passes, const Masks& conditions, const Numbers& factors,
                                  const In<double>& numbers) {
  require(passes.nbytes() % sizeof(EncodedPass) == 0, "a stage's passes must be whole records");
  require(conditions.nbytes() == factors.size() * sizeof(Condition), "a stage needs one condition for each factor");
  EncodedStage stage{bits,
                     valid_bits,
                     lane_bits,
                     std::move(positions),
                     std::move(order),
                     scale,
                     as<const EncodedPass>(passes),
                     passes.nbytes() / sizeof(EncodedPass),
                     as<const Condition>(conditions),
                     as<const Complex<double>>(factors),
                     numbers.data(),
                     numbers.size()};
  check_stage(stage, factors.size());
  return stage;
}

// The other parts of the module.
void bind_reordering(nanobind::module_ m);
void bind_paulis(nanobind::module_ m);
void bind_compiled(nanobind::module_ m);

}  // namespace distsim
