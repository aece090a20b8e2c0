// Python's view of the loops that read an array in another order of bits.
#include "arguments.hpp"
#include "reordering.hpp"

namespace nb = nanobind;

namespace distsim {
namespace {

using SubcubeArgument = std::pair<Bits, u64>;

Subcube checked_subcube(u64 size, const SubcubeArgument& given) {
  const int bits = bits_of_size(size);
  u64 seen = 0;
  for (int position : given.first) {
    check_position(bits, position);
    require(!((seen >> position) & 1), "a subcube has a bit twice");
    seen |= u64{1} << position;
  }
  require(given.second < size, "a subcube starts outside the array");
  return {given.first, given.second};
}

template <class Real>
void bind_gather(nb::module_ m) {
  using State = const Out<std::complex<Real>>&;
  m.def(
      "gather",
      [](State state, const SubcubeArgument& given, int threads, State out) {
        check_threads(threads);
        const Subcube subcube = checked_subcube(state.size(), given);
        require(out.size() == u64{1} << subcube.positions.size(), "the result is not of the subcube's size");
        gather(as<const Complex<Real>>(state), subcube, threads, as<Complex<Real>>(out));
      },
      Unlocked());
}

template <class BraReal, class KetReal>
void bind_inner_product(nb::module_ m) {
  m.def(
      "inner_product",
      [](const In<std::complex<BraReal>>& bra, const SubcubeArgument& of_bra, const In<std::complex<KetReal>>& ket,
         const SubcubeArgument& of_ket, int threads) {
        check_threads(threads);
        require(of_bra.first.size() == of_ket.first.size(), "an inner product needs two subcubes of one size");
        const auto sum = inner_product(as<const Complex<BraReal>>(bra), checked_subcube(bra.size(), of_bra),
                                       as<const Complex<KetReal>>(ket), checked_subcube(ket.size(), of_ket), threads);
        return std::complex<double>(sum.re, sum.im);
      },
      Unlocked());
}

}  // namespace

void bind_reordering(nb::module_ m) {
  bind_gather<double>(m);
  bind_gather<float>(m);
  bind_inner_product<double, double>(m);
  bind_inner_product<double, float>(m);
  bind_inner_product<float, double>(m);
  bind_inner_product<float, float>(m);
}

}  // namespace distsim
