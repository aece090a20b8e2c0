// Python's view of the sum over paths. Sizes and qubits are checked here and in the constructors, before any loop runs.
#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/vector.h>

#include <complex>
#include <string>

#include "common/bindings.hpp"
#include "common/dispatch.hpp"
#include "segment.hpp"

namespace nb = nanobind;
using namespace distsim;
using namespace distsim::paths;

namespace {

using Rows = nb::ndarray<const u64, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using NewRows = nb::ndarray<u64, nb::ndim<2>, nb::c_contig, nb::device::cpu>;
using Complexes = In<std::complex<double>>;
using Shares = nb::ndarray<std::int64_t, nb::ndim<1>, nb::c_contig, nb::device::cpu>;
using SharedAction = std::shared_ptr<const Action>;

RowLayout checked_layout(size_t qubits, const Qubits& pairs, size_t width) {
  const bool ascending = std::adjacent_find(pairs.begin(), pairs.end(), std::greater_equal<>()) == pairs.end();
  require(ascending, "the pairs must be in ascending order");
  require(pairs.empty() || (pairs.front() >= 0 && static_cast<size_t>(pairs.back()) < qubits), "no such pair");
  const RowLayout layout{qubits, pairs};
  require(width == layout.width(), "the rows have another width");
  return layout;
}

void make_action(SharedAction* place, Action::Kind kind, size_t targets, Complexes numbers, std::vector<u64> integers) {
  std::vector<Number> copied;
  for (size_t i = 0; i < numbers.size(); ++i) copied.push_back({numbers.data()[i].real(), numbers.data()[i].imag()});
  new (place) SharedAction(std::make_shared<Action>(kind, targets, std::move(copied), std::move(integers)));
}

// Bit i of `negated`, a Python integer of any size, asks for 0 on control i.
void add_step(Steps& steps, const SharedAction& action, const Qubits& targets, const Qubits& controls,
              nb::int_ negated) {
  std::vector<Control> conditions;
  const bool any_negated = PyObject_IsTrue(negated.ptr());
  for (size_t place = 0; place < controls.size(); ++place) {
    const bool on_zero = any_negated && nb::cast<int>((negated >> nb::int_(place)) & nb::int_(1));
    conditions.push_back({controls[place], !on_zero});
  }
  steps.add(action, targets, conditions);
}

void make_segment(Segment* place, Rows rows, const Qubits& pairs, std::vector<size_t> ages, bool overlapping,
                  const Steps& steps, size_t start, const Qubits& forks, const std::optional<Qubits>& changed,
                  double merging_bytes_per_path, double most_bytes, const std::string& instruction_set, int threads) {
  const RowLayout layout = checked_layout(steps.qubits(), pairs, rows.shape(1));
  require(ages.size() == pairs.size(), "each pair needs an age");
  require(std::is_sorted(forks.begin(), forks.end()), "the forks must be in ascending order");
  require(std::includes(pairs.begin(), pairs.end(), forks.begin(), forks.end()), "only pairs can be forked");
  require(threads > 0, "there must be a thread");
  std::optional<std::vector<u64>> family_bits;
  if (changed) {
    family_bits = QubitSet(steps.qubits(), *changed).words;
    for (u64& word : *family_bits) word = ~word;
  }
  const Loops& loops = dispatch<Loops>(instruction_set);
  new (place) Segment({layout, rows.data(), rows.shape(0), std::move(ages), overlapping},
                      {steps, start, forks, family_bits, merging_bytes_per_path, most_bytes}, loops, threads);
}

void write_rows(Segment& segment, const Qubits& pairs, NewRows rows) {
  require(rows.shape(0) == segment.count(), "there must be a row for each path");
  segment.write(checked_layout(segment.qubits(), pairs, rows.shape(1)), rows.data());
}

void find_shares(Rows rows, const std::vector<u64>& mask, size_t shares, Shares found) {
  require(mask.size() <= rows.shape(1) && found.shape(0) == rows.shape(0), "the arrays do not fit each other");
  for (size_t row = 0; row < rows.shape(0); ++row) {
    found.data()[row] = share_of(rows.data() + row * rows.shape(1), mask, /*salt=*/2, shares);
  }
}

// Bit i of each value is the row's bit at positions[i].
void read_bits(Rows rows, const Qubits& positions, NewRows values) {
  const size_t width = rows.shape(1), words = words_for(positions.size());
  require(values.shape(0) == rows.shape(0) && values.shape(1) == words, "the arrays do not fit each other");
  for (const int position : positions) require(position >= 0 && word_of(position) < width, "no such bit");
  const Register source({positions.data(), positions.size()});
  for (size_t row = 0; row < rows.shape(0); ++row) {
    source.read([&](size_t word) { return rows.data()[row * width + word]; }, values.data() + row * words);
  }
}

}  // namespace

NB_MODULE(_paths, m) {
  bind_thread_pool(m);
  nb::enum_<Action::Kind>(m, "Kind")
      .value("PHASE", Action::kPhase)
      .value("FLIP", Action::kFlip)
      .value("SWAP", Action::kSwap)
      .value("PERMUTE", Action::kPermute)
      .value("MULTIPLY", Action::kMultiply)
      .value("MATRIX", Action::kMatrix);
  nb::class_<SharedAction>(m, "Action").def("__init__", make_action);
  nb::class_<Steps>(m, "Steps")
      .def(nb::init<size_t>())
      .def("add", add_step)
      .def("__len__", &Steps::size)
      .def("first_changes", &Steps::first_changes)
      .def("first_meeting", &Steps::first_meeting)
      .def("first_merge", &Steps::first_merge)
      .def("leanest_end", &Steps::leanest_end);
  nb::class_<Outcome>(m, "Outcome")
      .def_ro("ages", &Outcome::ages)
      .def_ro("key_bits", &Outcome::key_bits)
      .def_ro("wanted_forks", &Outcome::wanted_forks)
      .def_ro("overlapping", &Outcome::overlapping)
      .def_ro("dropped_weight", &Outcome::dropped_weight);
  nb::class_<Segment>(m, "Segment")
      .def("__init__", make_segment, nb::arg("rows").noconvert(), nb::arg("pairs"), nb::arg("ages"),
           nb::arg("overlapping"), nb::arg("steps"), nb::arg("start"), nb::arg("forks"), nb::arg("changed").none(),
           nb::arg("merging_bytes_per_path"), nb::arg("most_bytes"), nb::arg("instruction_set"), nb::arg("threads"),
           nb::keep_alive<1, 2>(), nb::keep_alive<1, 6>())
      .def("run", &Segment::run, Unlocked())
      .def("fork", &Segment::fork, Unlocked())
      .def("outcome", &Segment::outcome)
      .def("count", &Segment::count)
      .def("write", write_rows, nb::arg("pairs"), nb::arg("rows").noconvert());
  m.def("find_shares", find_shares, nb::arg("rows"), nb::arg("mask"), nb::arg("shares"), nb::arg("found").noconvert());
  m.def("read_bits", read_bits, nb::arg("rows"), nb::arg("positions"), nb::arg("values").noconvert());
  m.attr("CANCELLED") = kCancelled;
  m.attr("BUNDLE_PATHS") = kBundlePaths;
}
