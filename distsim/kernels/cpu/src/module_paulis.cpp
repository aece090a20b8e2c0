// Python's view of a sweep of Pauli strings.
#include "arguments.hpp"
#include "pauli_sweep.hpp"

namespace nb = nanobind;

namespace distsim {
namespace {

template <class Real>
void* checked_data(const PauliSweep& sweep, const Out<std::complex<Real>>& state, int threads) {
  const Array<Real> array = checked_array(state, threads);
  check_aligned(array);
  require(array.bits == sweep.shape().bits && (sizeof(Real) == 4) == sweep.shape().single,
          "the array is not of the size and precision that the Pauli strings were planned for");
  return array.data;
}

template <class Source>
auto* one_each(const PauliSweep& sweep, const Source& numbers) {
  require(numbers.size() == sweep.size(), "Pauli strings need one number each");
  return numbers.data();
}

template <class Real>
void bind_tasks(nb::class_<PauliSweep>& type) {
  using State = const Out<std::complex<Real>>&;
  type.def(
      "rotate",
      [](const PauliSweep& sweep, State state, const In<double>& angles, u64 outer, int threads) {
        sweep.rotate(checked_data(sweep, state, threads), one_each(sweep, angles), outer, threads);
      },
      Unlocked());
  type.def(
      "overlaps",
      [](const PauliSweep& sweep, State bra, State ket, const Out<double>& sums, u64 outer, int threads) {
        sweep.overlaps(checked_data(sweep, bra, threads), checked_data(sweep, ket, threads), one_each(sweep, sums),
                       outer, threads);
      },
      Unlocked());
  type.def(
      "add",
      [](const PauliSweep& sweep, State total, State ket, const In<double>& weights, u64 outer, int threads) {
        sweep.add(checked_data(sweep, total, threads), checked_data(sweep, ket, threads), one_each(sweep, weights),
                  outer, threads);
      },
      Unlocked());
  type.def(
      "rotate_adjoint",
      [](const PauliSweep& sweep, State bra, State ket, const In<double>& angles, const Out<double>& sums, u64 outer,
         int threads) {
        sweep.rotate_adjoint(checked_data(sweep, bra, threads), checked_data(sweep, ket, threads),
                             one_each(sweep, angles), one_each(sweep, sums), outer, threads);
      },
      Unlocked());
}

}  // namespace

void bind_paulis(nb::module_ m) {
  nb::class_<PauliSweep> type(m, "PauliSweep");
  type.def("__init__", [](PauliSweep* self, int bits, bool single, int vector_bytes, Weights basis, const Masks& xs,
                          const Masks& zs, const In<bool>& imaginary) {
    require(xs.size() == zs.size() && xs.size() == imaginary.size(), "each Pauli string needs an x, a z and a phase");
    new (self) PauliSweep({bits, single, vector_bytes}, std::move(basis), as<const u64>(xs), as<const u64>(zs),
                          imaginary.data(), xs.size());
  });
  bind_tasks<double>(type);
  bind_tasks<float>(type);
}

}  // namespace distsim
