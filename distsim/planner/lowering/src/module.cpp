// Reads Python's gates for the merger, and makes Python objects of what it leaves.
#include <nanobind/nanobind.h>
#include <nanobind/stl/array.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/string_view.h>
#include <nanobind/stl/vector.h>

#include <algorithm>

#include "merger.hpp"

namespace nb = nanobind;

namespace distsim {
namespace {

One u_gate(double theta, double phi, double lambda) {
  const double c = std::cos(theta / 2), s = std::sin(theta / 2);
  const Number left = std::polar(1.0, phi), right = std::polar(1.0, lambda);
  return {{c, -right * s, left * s, left * right * c}};
}

// The commonest rotations, for which a call to the gate table would cost more than all the rest.
std::optional<One> common_rotation(std::string_view name, const std::vector<double>& angles) {
  if (name == "u" && angles.size() == 3) return u_gate(angles[0], angles[1], angles[2]);
  if (angles.size() != 1) return std::nullopt;
  if (name == "p") return phase_gate(std::polar(1.0, angles[0]));
  const double c = std::cos(angles[0] / 2), s = std::sin(angles[0] / 2);
  if (name == "rx") return One{{c, Number(0, -s), Number(0, -s), c}};
  if (name == "ry") return One{{c, -s, s, c}};
  if (name == "rz") return One{{Number(c, -s), 0, 0, Number(c, s)}};
  return std::nullopt;
}

class Reader {
 public:
  Reader(nb::dict table, int qubits) : runs(qubits), table_(table) {}

  Runs runs;

  void add(nb::handle gate, std::size_t source) {
    qubits_.clear();
    const std::size_t targets = read_qubits(gate.attr(targets_)), controls = read_qubits(gate.attr(controls_));
    if (targets == 1 && controls <= 1) {
      if (const auto one = matrix_of<2>(gate)) {
        if (!controls) return runs.add_one_qubit(qubits_[0], *one);
        const Controlled own{*one, qubits_[0], qubits_[1], 1 - (nb::cast<int>(gate.attr(negated_)) & 1)};
        return runs.add_two_qubit({own.target, own.control}, controlled(*one, own.value), own, source);
      }
    } else if (targets == 2 && !controls) {
      if (const auto two = matrix_of<4>(gate)) return runs.add_two_qubit({qubits_[0], qubits_[1]}, *two, {}, source);
    }
    // Fourier arithmetic is full of these, and as barriers they would keep apart gates that cancel.
    if (targets != 1 || !is_phase_of_zero(gate)) runs.add_barrier(qubits_, source);
  }

 private:
  bool is_phase_of_zero(nb::handle gate) {
    if (nb::cast<std::string_view>(gate.attr(name_)) != "p") return false;
    const auto one = matrix_of<2>(gate);
    return one && one->entries == One::identity().entries;
  }

  std::size_t read_qubits(nb::object qubits) {
    const std::size_t before = qubits_.size();
    for (nb::handle each : nb::tuple(qubits)) {
      const int qubit = nb::cast<int>(each);
      if (qubit < 0 || qubit >= int(runs.last_gates.size())) throw nb::index_error("a gate's qubit is out of range");
      qubits_.push_back(qubit);
    }
    return qubits_.size() - before;
  }

  // None if an angle has parameters, or the gate is not made for this many qubits.
  template <int N>
  std::optional<Matrix<N>> matrix_of(nb::handle gate) {
    const nb::object name = gate.attr(name_);
    const nb::tuple angles(gate.attr(params_));
    angles_.clear();
    for (nb::handle angle : angles) {
      if (!PyFloat_Check(angle.ptr()) && !PyLong_Check(angle.ptr())) return std::nullopt;
      angles_.push_back(nb::cast<double>(angle));
    }
    if constexpr (N == 2) {
      if (const auto rotation = common_rotation(nb::cast<std::string_view>(name), angles_)) return rotation;
    }
    const nb::tuple entries(table_[name].attr(entries_)(*angles));
    if (entries.size() != N * N) return std::nullopt;
    Matrix<N> matrix;
    for (int i = 0; i < N * N; ++i) matrix.entries[i] = nb::cast<Number>(entries[i]);
    return matrix;
  }

  static nb::object interned(const char* name) { return nb::steal(PyUnicode_InternFromString(name)); }

  const nb::dict table_;
  const nb::object name_ = interned("name"), targets_ = interned("targets"), controls_ = interned("controls"),
                   params_ = interned("params"), negated_ = interned("negated"), entries_ = interned("entries");
  std::vector<int> qubits_;
  std::vector<double> angles_;
};

nb::list merge(nb::list gates, const std::vector<int>& values, nb::dict table, nb::callable one_qubit,
               nb::callable phase, nb::callable matrix, nb::callable flip, nb::callable swap) {
  Reader reader(table, static_cast<int>(values.size()));
  for (std::size_t i = 0; i < gates.size(); ++i) reader.add(gates[i], i);
  const Merger merger(reader.runs, values);
  nb::list out;
  for (const Merged& each : merger.out) {
    const auto [first, second] = each.qubits;
    switch (each.kind) {
      case Merged::kUnchanged: out.append(gates[each.source]); break;
      case Merged::kOneQubit: {
        const auto [a, b, c, d] = (mixes(each.gate) ? each.gate : unmixed(each.gate)).entries;
        out.append(one_qubit(first, nb::make_tuple(a, b, c, d)));
        break;
      }
      case Merged::kPhase: out.append(phase(first, second, each.angle)); break;
      case Merged::kMatrix: out.append(matrix(first, second, nb::bytes(&each.matrix, sizeof(Two)))); break;
      case Merged::kFlip: out.append(flip(first, second)); break;
      case Merged::kSwap: out.append(swap(first, second)); break;
      case Merged::kControlledSwap: out.append(swap(first, second, each.control)); break;
    }
  }
  return out;
}

}  // namespace
}  // namespace distsim

NB_MODULE(_merge, module) { module.def("merge", distsim::merge); }
