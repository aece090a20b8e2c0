// Python's view of a sweep of Pauli strings.
#include "arguments.hpp"
#include "pauli_product.hpp"
#include "pauli_sweep.hpp"

namespace nb = nanobind;

namespace distsim {
namespace {

template <class Sweep, class Real>
void* checked_data(const Sweep& sweep, const Out<std::complex<Real>>& state, int threads) {
  const Array<Real> array = checked_array(state, threads);
  check_aligned(array);
  require(array.bits == sweep.shape().bits && (sizeof(Real) == 4) == sweep.shape().single,
          "the array is not of the size and precision that the Pauli strings were planned for");
  return array.data;
}

template <class Sweep, class Source>
auto* one_each(const Sweep& sweep, const Source& numbers) {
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
      "rotate_adjoint",
      [](const PauliSweep& sweep, State bra, State ket, const In<double>& angles, const Out<double>& sums, u64 outer,
         int threads) {
        sweep.rotate_adjoint(checked_data(sweep, bra, threads), checked_data(sweep, ket, threads),
                             one_each(sweep, angles), one_each(sweep, sums), outer, threads);
      },
      Unlocked());
}

template <class Real>
void bind_product(nb::class_<PauliProduct>& type) {
  using State = const Out<std::complex<Real>>&;
  type.def(
      "add",
      [](const PauliProduct& product, State total, State ket, const In<double>& weights, u64 outer, double keep,
         double plus_weight, State plus, bool with_sums, int threads) {
        double sums[2] = {};
        product.run({checked_data(product, total, threads), checked_data(product, ket, threads),
                     plus_weight != 0 ? checked_data(product, plus, threads) : nullptr, one_each(product, weights),
                     keep, plus_weight, outer, with_sums ? sums : nullptr},
                    threads);
        return std::make_pair(sums[0], sums[1]);
      },
      Unlocked());
}

template <class Sweep, class... More>
nb::class_<Sweep> bind_strings(nb::module_ m, const char* name) {
  nb::class_<Sweep> type(m, name);
  type.def("__init__", [](Sweep* self, int bits, bool single, int vector_bytes, Weights basis, const Masks& xs,
                          const Masks& zs, const In<bool>& imaginary, More... more) {
    require(xs.size() == zs.size() && xs.size() == imaginary.size(), "each Pauli string needs an x, a z and a phase");
    new (self) Sweep({bits, single, vector_bytes}, std::move(basis), as<const u64>(xs), as<const u64>(zs),
                     imaginary.data(), xs.size(), more...);
  });
  return type;
}

}  // namespace

void bind_paulis(nb::module_ m) {
  auto sweep = bind_strings<PauliSweep>(m, "PauliSweep");
  bind_tasks<double>(sweep);
  bind_tasks<float>(sweep);
  auto product = bind_strings<PauliProduct, bool>(m, "PauliProduct");
  bind_product<double>(product);
  bind_product<float>(product);
}

}  // namespace distsim
