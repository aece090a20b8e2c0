// The Python module `_shots`.
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "bins.hpp"
#include "builder.hpp"
#include "common/bindings.hpp"
#include "common/dispatch.hpp"
#include "team.hpp"

namespace nb = nanobind;
using namespace distsim;
using namespace distsim::shots;

namespace {

template <class T>
using Row = nb::ndarray<const T, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

template <class T>
nb::ndarray<nb::numpy, T> to_numpy(std::vector<T> values) {
  values.reserve(1);
  auto* kept = new std::vector<T>(std::move(values));
  const nb::capsule owner(kept, [](void* vector) noexcept { delete static_cast<std::vector<T>*>(vector); });
  return {kept->data(), {kept->size()}, owner};
}

template <class T>
auto joined(const Team& team, std::vector<T> Results::* part) {
  std::vector<T> all;
  for (const Worker& worker : team.workers()) {
    all.insert(all.end(), (worker.results().*part).begin(), (worker.results().*part).end());
  }
  return to_numpy(std::move(all));
}

auto row_sums(const Team& team) {
  RowSums all;
  for (const Worker& worker : team.workers()) all.add(worker.results().rows);
  std::vector<Integer> heads;
  std::vector<double> sums;
  for (const auto& entry : all.by_key()) {
    const std::vector<Integer>& shots = entry.second.shots;
    for (std::size_t pass = 0; pass < shots.size(); ++pass) {
      heads.insert(heads.end(), {Integer(entry.first.first), entry.first.second, Integer(pass), shots[pass]});
    }
    for (const Sum& sum : entry.second.sums) sums.push_back(sum.value());
  }
  return std::tuple(to_numpy(std::move(heads)), to_numpy(std::move(sums)));
}

using Initial = std::optional<nb::ndarray<nb::ro, nb::ndim<1>, nb::c_contig, nb::device::cpu>>;

void make_team(Team* team, const Builder& builder, Initial initial, Row<Shot> shots, const std::string& instruction_set,
               bool single, int threads, std::size_t copies) {
  const auto dtype = single ? nb::dtype<std::complex<float>>() : nb::dtype<std::complex<double>>();
  require(!initial || (initial->dtype() == dtype && initial->size() == bit(builder.program().qubits)),
          "the initial state has the wrong size or precision");
  require(threads > 0, "it takes at least one thread");
  const LoopsByPrecision& loops = dispatch<LoopsByPrecision>(instruction_set);
  new (team) Team(builder.program(), single ? loops.singles : loops.doubles, initial ? initial->data() : nullptr,
                  {shots.data(), shots.data() + shots.size()}, threads, copies);
}

auto tally(const Team& team) {
  Tally sum;
  for (const Worker& worker : team.workers()) {
    sum.gates += worker.tally().gates, sum.sweeps += worker.tally().sweeps;
    sum.is_stochastic |= worker.tally().is_stochastic;
  }
  return std::tuple(sum.gates, sum.sweeps, sum.is_stochastic);
}

auto unfinished(const Team& team) {
  std::vector<Shot> shots;
  for (const Worker& worker : team.workers()) {
    for (const Branch& branch : worker.waiting()) shots.insert(shots.end(), branch.begin(), branch.end());
  }
  return to_numpy(std::move(shots));
}

auto first_doubts(const Builder& builder, Row<Shot> shots) {
  std::vector<Integer> events(shots.size());
  for (std::size_t i = 0; i < events.size(); ++i) events[i] = first_doubt(builder.program(), shots.data()[i]);
  return to_numpy(std::move(events));
}

void require_rows(const Row<Index>& starts, std::size_t shots, std::size_t bins, std::size_t width) {
  require(starts.size() && starts.data()[0] == 0 && starts.data()[starts.size() - 1] == Index(shots) && bins == shots,
          "the rows do not cover the shots");
  require(width && width <= (1 << 16) && !(width & (width - 1)), "the number of bins is out of range");
}

void checked_draw_bins(nb::ndarray<const double, nb::ndim<2>, nb::c_contig, nb::device::cpu> weights, Row<Index> rows,
                       Row<Index> starts, Row<Shot> shots, u64 key, Out<Bin> bins) {
  require_rows(starts, shots.size(), bins.size(), weights.shape(1));
  require(weights.shape(0) == rows.size(), "each row needs its weights");
  for (std::size_t i = 0; i < rows.size(); ++i) {
    const u64 row = rows.data()[i];
    require(row < starts.size() - 1, "there is no such row");
    const u64 first = starts.data()[row], end = starts.data()[row + 1];
    require(first <= end && end <= shots.size(), "the rows are out of order");
  }
  const nb::gil_scoped_release release;
  draw_bins(weights.data(), weights.shape(1), rows.data(), rows.size(), starts.data(), shots.data(), key, bins.data());
}

auto checked_regroup(Row<Index> starts, Row<Shot> shots, Row<Bin> bins, std::size_t width) {
  require_rows(starts, shots.size(), bins.size(), width);
  require(std::is_sorted(starts.data(), starts.data() + starts.size()), "the rows are out of order");
  require(std::all_of(bins.data(), bins.data() + bins.size(), [=](Bin bin) { return bin < width; }), "no such bin");
  Regrouped made = regroup(starts.data(), starts.size() - 1, shots.data(), bins.data(), width);
  return std::tuple(to_numpy(std::move(made.drawn)), to_numpy(std::move(made.starts)), to_numpy(std::move(made.shots)));
}

}  // namespace

NB_MODULE(_shots, m) {
  bind_thread_pool(m);
  m.attr("MOST_QUBITS") = kMostQubits;
  m.attr("MOST_TARGETS") = kMostTargets;
  m.attr("NARROW_TARGETS") = kNarrowTargets;
  nb::exception<EndlessLoop>(m, "EndlessLoop");
  m.def("draw_bins", checked_draw_bins);
  m.def("regroup", checked_regroup);

  nb::class_<Builder>(m, "Instructions")
      .def(nb::init<int, int, u64>())
      .def("__len__", &Builder::size)
      .def("matrix", &Builder::matrix)
      .def("mixture", &Builder::mixture)
      .def("jumps", &Builder::jumps)
      .def("random_rotation", &Builder::random_rotation)
      .def("constant", &Builder::constant)
      .def("bits", &Builder::bits)
      .def("combined", &Builder::combined)
      .def("gate", &Builder::gate)
      .def("diagonal", &Builder::diagonal)
      .def("noise", &Builder::noise)
      .def("measure", &Builder::measure, nb::arg().none(), nb::arg().none(), nb::arg(), nb::arg())
      .def("record_means", &Builder::record_means)
      .def("record_qubits", &Builder::record_qubits)
      .def("pass_events", &Builder::pass_events)
      .def("assign", &Builder::assign)
      .def("jump_unless", &Builder::jump_unless)
      .def("aim", &Builder::aim)
      .def("enter_loop", &Builder::enter_loop)
      .def("repeat", &Builder::repeat)
      .def("limit_iterations", &Builder::limit_iterations)
      .def("sample", &Builder::sample)
      .def("read", &Builder::read, nb::arg().none(), nb::arg(), nb::arg())
      .def("observe", &Builder::observe)
      .def("first_doubts", first_doubts);

  nb::class_<Team>(m, "Team")
      .def("__init__", make_team, nb::arg(), nb::arg().none(), nb::arg(), nb::arg(), nb::arg(), nb::arg(), nb::arg())
      .def("run", &Team::run, Unlocked())
      .def("tally", tally)
      .def("unfinished", unfinished)
      .def("row_sums", row_sums)
      .def("clbits", [](const Team& team) { return joined(team, &Results::clbits); })
      .def("repeats", [](const Team& team) { return joined(team, &Results::repeats); })
      .def("means", [](const Team& team) { return joined(team, &Results::means); });
}
