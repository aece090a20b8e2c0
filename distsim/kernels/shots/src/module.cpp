// The Python module `_shots`.
#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>
#include <nanobind/stl/complex.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/pair.h>
#include <nanobind/stl/string.h>
#include <nanobind/stl/tuple.h>
#include <nanobind/stl/vector.h>

#include "builder.hpp"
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

const LoopsByPrecision& loops_for(const std::string& instruction_set) {
#ifdef DISTSIM_X86
  if (instruction_set == "avx512" && __builtin_cpu_supports("avx512dq")) return kAvx512Loops;
  if (instruction_set == "avx2" && __builtin_cpu_supports("avx2")) return kAvx2Loops;
#endif
  require(instruction_set == "baseline", "this processor has no such instruction set");
  return kBaselineLoops;
}

void make_team(Team* team, const Builder& builder, Row<Shot> shots, const std::string& instruction_set, bool single,
               int threads, std::size_t copies) {
  require(threads > 0, "it takes at least one thread");
  const LoopsByPrecision& loops = loops_for(instruction_set);
  new (team) Team(builder.program(), single ? loops.of_floats : loops.of_doubles,
                  {shots.data(), shots.data() + shots.size()}, threads, copies);
}

auto tally(const Team& team) {
  Tally sum;
  for (const Worker& worker : team.workers()) {
    sum.gates += worker.tally().gates, sum.sweeps += worker.tally().sweeps;
    sum.met_chance |= worker.tally().met_chance;
  }
  return std::tuple(sum.gates, sum.sweeps, sum.met_chance);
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

}  // namespace

NB_MODULE(_shots, m) {
  m.attr("MOST_QUBITS") = kMostQubits;
  m.attr("MOST_TARGETS") = kMostTargets;
  nb::exception<EndlessLoop>(m, "EndlessLoop");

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
      .def("noise", &Builder::noise)
      .def("measure", &Builder::measure, nb::arg().none(), nb::arg().none(), nb::arg(), nb::arg())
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
      .def("__init__", make_team)
      .def("run", &Team::run, nb::call_guard<nb::gil_scoped_release>())
      .def("tally", tally)
      .def("unfinished", unfinished)
      .def("records", [](const Team& team) { return joined(team, &Results::records); })
      .def("repeats", [](const Team& team) { return joined(team, &Results::repeats); })
      .def("means", [](const Team& team) { return joined(team, &Results::means); });
}
