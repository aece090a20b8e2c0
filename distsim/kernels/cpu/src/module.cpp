// Python's view of the core. No logic: kernels/cpu/store.py is the only caller, and has made every argument fit.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <complex>

#include "multiply.hpp"
#include "sums.hpp"
#include "sweep.hpp"
#include "whole_state.hpp"

namespace nb = nanobind;
using namespace distsim;

namespace {

template <class T>
using In = nb::ndarray<const T, nb::c_contig, nb::device::cpu>;
template <class T>
using Out = nb::ndarray<T, nb::c_contig, nb::device::cpu>;
using Numbers = In<std::complex<double>>;
using Masks = In<std::uint64_t>;
using Pair = std::pair<u64, u64>;
using Bits = std::vector<int>;
using Weights = std::vector<u64>;
using Unlocked = nb::call_guard<nb::gil_scoped_release>;

template <class T, class Source>
T* as(const Source& array) {
  return reinterpret_cast<T*>(array.data());
}

Condition condition(Pair masks) { return {masks.first, masks.second}; }

template <class Real>
void bind(nb::module_ m) {
  using State = const Out<std::complex<Real>>&;
  using Amplitude = Complex<Real>;
  static auto array = [](State state, int threads) {
    return Array<Real>{as<Amplitude>(state), lowest_bit(state.size()), threads};
  };

  m.def(
      "sweep",
      [](State state, int threads, u64 outer, int valid_bits, int lane_bits, Bits positions, Bits order, double scale,
         const Masks& passes, const Masks& masks, const Numbers& factors, const In<double>& numbers) {
        const EncodedStage stage{lowest_bit(state.size()),
                                 valid_bits,
                                 lane_bits,
                                 positions,
                                 order,
                                 scale,
                                 as<const EncodedPass>(passes),
                                 passes.nbytes() / sizeof(EncodedPass),
                                 as<const Condition>(masks),
                                 as<const Complex<double>>(factors),
                                 numbers.data(),
                                 numbers.size()};
        return sweep(stage, state.data(), sizeof(Real) == 4, outer, threads);
      },
      Unlocked());
  m.def(
      "apply_diagonal",
      [](State state, int threads, Weights weights, u64 base, const Numbers& entries, Pair masks) {
        apply_diagonal(array(state, threads), {weights, base}, as<const Complex<double>>(entries), condition(masks));
      },
      Unlocked());
  m.def(
      "apply_matrix",
      [](State state, int threads, Bits positions, const Numbers& matrix, Pair masks) {
        apply_matrix(array(state, threads), positions, as<const Complex<double>>(matrix), condition(masks));
      },
      Unlocked());
  m.def(
      "drop_bit",
      [](State state, int threads, int position, bool value, double scale) {
        drop_bit(array(state, threads), position, value, scale);
      },
      Unlocked());
  m.def("fill_zeros", [](State state, int threads, u64 from) { fill_zeros(array(state, threads), from); }, Unlocked());
  m.def(
      "copy_part",
      [](State state, int threads, u64 fixed, u64 value, u64 first, State buffer, bool to_buffer) {
        copy_part(array(state, threads), fixed, value, first, buffer.size(), as<Amplitude>(buffer), to_buffer);
      },
      Unlocked());
  m.def(
      "permute",
      [](State state, int threads, const Sources& sources, State result) {
        permute(array(state, threads), sources, as<Amplitude>(result));
      },
      Unlocked());
  m.def(
      "sum_probabilities",
      [](State state, int threads, Weights weights, u64 base, u64 fixed, const Masks& values, const Out<double>& out) {
        sum_probabilities(array(state, threads), {weights, base}, fixed, as<const u64>(values), out.shape(0),
                          out.shape(1), out.data());
      },
      Unlocked());
  m.def(
      "sum_amplitudes",
      [](State state, int threads, int vector_bytes, Weights weights, u64 base, const std::optional<Numbers>& values,
         bool backwards, const Out<std::complex<double>>& out) {
        sum_amplitudes(array(state, threads), loops_for(vector_bytes, sizeof(Real) == 4), {weights, base},
                       values ? as<const Complex<double>>(*values) : nullptr, backwards, out.size(), as<double>(out));
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), Unlocked());
  m.def(
      "sum_paulis",
      [](State state, int threads, State other, u64 tile, Weights xs, Weights zs,
         const Out<std::complex<double>>& out) {
        sum_paulis(array(state, threads), as<Amplitude>(other), tile, xs.data(), zs.data(), xs.size(), as<double>(out));
      },
      Unlocked());
}

}  // namespace

NB_MODULE(_core, m) {
  bind<float>(m.def_submodule("single"));
  bind<double>(m.def_submodule("double"));

  nb::class_<Sources>(m, "Sources")
      .def("__init__",
           [](Sources* self, int bits, u64 rank, Bits positions, u64 flips, u64 inverse, u64 modulus, Pair masks) {
             new (self) Sources(bits, rank, positions, flips, inverse, modulus, condition(masks));
           })
      .def(
          "fill",
          [](const Sources& sources, int threads, u64 start, const Out<std::int64_t>& out) {
            const Blocks& blocks = sources.blocks();
            blocks.in_range(
                start / blocks.size, (start + out.size()) / blocks.size, threads,
                [&](u64 first, u64 digit, int) { sources.of_block(first, digit, as<u64>(out) + (first - start)); });
          },
          Unlocked());

  m.def("instruction_sets", [] {
    std::vector<std::pair<std::string, int>> sets;
    for (const InstructionSet* set : instruction_sets()) sets.emplace_back(set->name, set->vector_bytes);
    return sets;
  });
#ifdef _OPENMP
  m.attr("has_openmp") = true;
#else
  m.attr("has_openmp") = false;
#endif
}
