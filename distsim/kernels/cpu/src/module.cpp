// Python's view of the core. Each function checks its arguments (checks.hpp) and calls one kernel.
#include "arguments.hpp"
#include "common/dispatch.hpp"
#include "multiply.hpp"
#include "sums.hpp"
#include "sweep.hpp"
#include "whole_state.hpp"

namespace nb = nanobind;
using namespace distsim;

namespace {

template <class Real>
void bind(nb::module_ m) {
  using State = const Out<std::complex<Real>>&;
  using Amplitude = Complex<Real>;
  constexpr bool kSingle = sizeof(Real) == 4;

  m.def(
      "sweep",
      [](State state, int threads, u64 outer, int valid_bits, int lane_bits, Bits positions, Bits order, double scale,
         const Masks& passes, const Masks& conditions, const Numbers& factors, const In<double>& numbers) {
        const auto array = checked_array(state, threads);
        check_aligned(array);
        const EncodedStage stage = checked_stage(array.bits, valid_bits, lane_bits, std::move(positions),
                                                 std::move(order), scale, passes, conditions, factors, numbers);
        return sweep(stage, array.data, kSingle, outer, threads);
      },
      Unlocked());
  m.def(
      "sweep_part",
      [](State state, int threads, u64 outer, u64 fixed, u64 value, int valid_bits, int lane_bits, Bits positions,
         Bits order, double scale, const Masks& passes, const Masks& conditions, const Numbers& factors,
         const In<double>& numbers) {
        const auto array = checked_array(state, threads);
        check_aligned(array);
        check_part(array.bits, fixed, value);
        const EncodedStage stage = checked_stage(array.bits, valid_bits, lane_bits, std::move(positions),
                                                 std::move(order), scale, passes, conditions, factors, numbers);
        require(valid_bits == array.bits, "a stage that grows the array cannot run in parts");
        for (int position : stage.positions) require(!((fixed >> position) & 1), "a fixed bit lies in the tile");
        sweep_part(stage, array.data, kSingle, outer, threads, fixed, value);
      },
      Unlocked());
  m.def(
      "apply_diagonal",
      [](State state, int threads, Weights weights, u64 base, const Numbers& entries, Pair masks) {
        const auto array = checked_array(state, threads);
        const Digits digits{std::move(weights), base};
        check_diagonal(array.bits, digits, entries.size(), condition(masks));
        apply_diagonal(array, digits, as<const Complex<double>>(entries), condition(masks));
      },
      Unlocked());
  m.def(
      "apply_matrix",
      [](State state, int threads, Bits positions, const Numbers& matrix, Pair masks) {
        const auto array = checked_array(state, threads);
        const std::vector<u64> shape(matrix.shape_ptr(), matrix.shape_ptr() + matrix.ndim());
        check_matrix(array.bits, positions, shape, condition(masks));
        apply_matrix(array, positions, as<const Complex<double>>(matrix), condition(masks));
      },
      Unlocked());
  m.def(
      "drop_bit",
      [](State state, int threads, int position, bool value, double scale) {
        const auto array = checked_array(state, threads);
        check_position(array.bits, position);
        drop_bit(array, position, value, scale);
      },
      Unlocked());
  m.def(
      "fill_zeros",
      [](State state, int threads, u64 from) {
        require(from <= state.size(), "the amplitudes to keep run past the end of the array");
        fill_zeros(checked_array(state, threads), from);
      },
      Unlocked());
  m.def(
      "copy_part",
      [](State state, int threads, u64 fixed, u64 value, u64 first, State buffer, bool to_buffer) {
        const auto array = checked_array(state, threads);
        check_part(array.bits, fixed, value);
        const u64 count = u64{1} << bits_of_size(buffer.size()), part = state.size() >> count_bits(fixed);
        require(first % count == 0 && first / count < part / count, "the chunk is not one of the part's");
        copy_part(array, fixed, value, first, count, as<Amplitude>(buffer), to_buffer);
      },
      Unlocked());
  m.def(
      "permute",
      [](State state, int threads, const Sources& sources, State result) {
        const auto array = checked_array(state, threads);
        require(sources.size() == state.size(), "the sources are for an array of another size");
        require(sources.register_mask() < state.size(), "the register reaches outside the array");
        require(result.size() >= state.size() && result.data() != state.data(), "the result needs an array of its own");
        permute(array, sources, as<Amplitude>(result));
      },
      Unlocked());
  m.def(
      "sum_probabilities",
      [](State state, int threads, Weights weights, u64 base, u64 fixed, const Masks& values, const Out<double>& out) {
        const auto array = checked_array(state, threads);
        const Digits digits{std::move(weights), base};
        require(out.ndim() == 2 && out.shape(0) == values.size(), "the sums need one row for each value");
        const u64 rows = out.shape(0), bins = out.shape(1);
        check_probabilities(array.bits, digits, bins, fixed, as<const u64>(values), rows);
        sum_probabilities(array, digits, fixed, as<const u64>(values), rows, bins, out.data());
      },
      Unlocked());
  m.def(
      "sum_amplitudes",
      [](State state, int threads, int vector_bytes, Weights weights, u64 base, const std::optional<Numbers>& values,
         bool backwards, const Out<std::complex<double>>& out) {
        const auto array = checked_array(state, threads);
        const Digits digits{std::move(weights), base};
        check_aligned(array);
        check_digits(array.bits, digits, out.size());
        require(!values || values->size() == out.size(), "a reflection needs one value for each sum");
        sum_amplitudes(array, loops_for(vector_bytes, kSingle), digits,
                       values ? as<const Complex<double>>(*values) : nullptr, backwards, out.size(), as<double>(out));
      },
      nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), Unlocked());
  m.def(
      "adjoint_sweep",
      [](State bra, State ket, int threads, u64 outer, const In<bool>& wanted, const Out<double>& derivatives,
         int valid_bits, int lane_bits, Bits positions, Bits order, double scale, const Masks& passes,
         const Masks& conditions, const Numbers& factors, const In<double>& numbers) {
        const auto array = checked_array(ket, threads);
        check_aligned(array), check_aligned(checked_array(bra, threads));
        require(bra.size() == ket.size() && bra.data() != ket.data(), "an adjoint sweep needs two arrays of one size");
        const EncodedStage stage = checked_stage(array.bits, valid_bits, lane_bits, positions, order, scale, passes,
                                                 conditions, factors, numbers);
        require(wanted.size() == factors.size() + numbers.size() && derivatives.size() == wanted.size(),
                "an adjoint sweep needs an entry for each term and each number");
        adjoint_sweep(stage, bra.data(), ket.data(), kSingle, outer, threads, wanted.data(), derivatives.data());
      },
      Unlocked());
}

// The checks alone, for the GPU store, whose arrays this module never sees.
void bind_checks(nb::module_ m) {
  m.def("stage", [](int bits, int valid_bits, int lane_bits, Bits positions, Bits order, double scale,
                    const Masks& passes, const Masks& conditions, const Numbers& factors, const In<double>& numbers) {
    checked_stage(bits, valid_bits, lane_bits, positions, order, scale, passes, conditions, factors, numbers);
  });
  m.def("digits", [](int bits, Weights weights, u64 base, u64 size) { check_digits(bits, {weights, base}, size); });
  m.def("diagonal", [](int bits, Weights weights, u64 base, u64 entries, Pair masks) {
    check_diagonal(bits, {weights, base}, entries, condition(masks));
  });
  m.def("matrix", [](int bits, Bits positions, std::vector<u64> shape, Pair masks) {
    check_matrix(bits, positions, shape, condition(masks));
  });
  m.def("position", check_position);
  m.def("part", check_part);
  m.def("probabilities", [](int bits, Weights weights, u64 base, u64 bins, u64 fixed, const Masks& values) {
    check_probabilities(bits, {weights, base}, bins, fixed, as<const u64>(values), values.size());
  });
  m.def("multiplication", [](int bits, Bits positions, u64 flips, u64 inverse, u64 modulus, Pair masks) {
    check_multiplication(bits, positions, flips, inverse, modulus, condition(masks));
  });
}

}  // namespace

NB_MODULE(_core, m) {
  // A compiled circuit that a program keeps to its end is no leak.
  nb::set_leak_warnings(false);
  bind<float>(m.def_submodule("single"));
  bind<double>(m.def_submodule("double"));
  bind_checks(m.def_submodule("checks"));
  bind_reordering(m);
  bind_paulis(m);
  bind_compiled(m);

  nb::class_<Sources>(m, "Sources")
      .def("__init__",
           [](Sources* self, int bits, u64 rank, Bits positions, u64 flips, u64 inverse, u64 modulus, Pair masks) {
             check_multiplication(bits, positions, flips, inverse, modulus, condition(masks));
             new (self) Sources(bits, rank, positions, flips, inverse, modulus, condition(masks));
           })
      .def(
          "fill",
          [](const Sources& sources, int threads, u64 start, const Out<std::int64_t>& out) {
            const Blocks& blocks = sources.blocks();
            check_threads(threads);
            require(start % blocks.size == 0 && out.size() % blocks.size == 0, "the range is not whole blocks");
            require(start <= sources.size() && out.size() <= sources.size() - start, "the range runs past the array");
            blocks.in_range(
                start / blocks.size, (start + out.size()) / blocks.size, threads,
                [&](u64 first, u64 digit, int) { sources.of_block(first, digit, as<u64>(out) + (first - start)); });
          },
          Unlocked());

  m.def("instruction_sets", instruction_sets);
  m.attr("has_openmp") = has_openmp();
  bind_thread_pool(m);
}
