// Python's view of compiled circuits: formulas for angles, the steps that they bind, and the plan of a small state.
#include <nanobind/stl/shared_ptr.h>
#include <nanobind/stl/tuple.h>

#include "arguments.hpp"
#include "small_plan.hpp"

namespace nb = nanobind;

namespace distsim {
namespace {

// A view of one of a bound step's vectors as a NumPy array of T, which keeps the step alive.
template <class T, class Owner, class Element>
auto viewing(std::vector<Element> Owner::* member) {
  return [member](const Owner& owner) {
    const std::vector<Element>& elements = owner.*member;
    return nb::ndarray<nb::numpy, const T>(elements.data(), {elements.size() * sizeof(Element) / sizeof(T)},
                                           nb::handle());
  };
}

const double* checked_point(const Angles& formulas, const In<double>& point) {
  require(point.size() == static_cast<std::size_t>(formulas.parameters()), "a point needs a value for each parameter");
  return point.data();
}

void bind_formulas(nb::module_ m) {
  using Formula = std::tuple<std::string, std::vector<int>, std::vector<double>, double>;
  nb::exception<NotFinite>(m, "NotFinite", PyExc_ArithmeticError);
  nb::class_<Angles>(m, "Angles").def("__init__", [](Angles* self, int parameters, std::vector<Formula> given) {
    std::vector<Angles::Formula> formulas;
    for (auto& [function, inputs, coefficients, constant] : given) {
      formulas.push_back({std::move(function), std::move(inputs), std::move(coefficients), constant});
    }
    new (self) Angles(parameters, formulas);
  });
  nb::class_<Origins>(m, "Origins")
      .def_prop_ro("formula_of", viewing<int>(&Origins::formula_of))
      .def("add_gradient", [](const Origins& origins, const Angles& formulas, const In<double>& point,
                              const In<double>& derivatives, const Out<double>& gradient) {
        require(origins.angles.size() == static_cast<std::size_t>(formulas.size()),
                "these are another step's formulas");
        require(derivatives.size() == origins.formula_of.size(), "each of a step's numbers needs a derivative");
        require(gradient.size() == point.size(), "a gradient needs an entry for each parameter");
        origins.add_gradient(formulas, checked_point(formulas, point), derivatives.data(), gradient.data());
      });
}

void bind_steps(nb::module_ m) {
  nb::class_<OwnedStage, Origins>(m, "BoundStage")
      .def_prop_ro("scale", [](const OwnedStage& stage) { return stage.shape.scale; })
      .def_prop_ro("passes", viewing<std::uint64_t>(&OwnedStage::passes))
      .def_prop_ro("term_factors", viewing<std::complex<double>>(&OwnedStage::term_factors))
      .def_prop_ro("numbers", viewing<double>(&OwnedStage::numbers));
  nb::class_<StageParameterTable>(m, "StageParameterTable")
      .def("__init__",
           [](StageParameterTable* self, bool single, const Angles& formulas, std::vector<int> formula_of, int bits,
              int valid_bits, int lane_bits, Bits positions, Bits order, double scale, const Masks& passes,
              const Masks& conditions, const Numbers& factors, const In<double>& numbers) {
             new (self) StageParameterTable(checked_stage(bits, valid_bits, lane_bits, positions, order, scale, passes,
                                                          conditions, factors, numbers),
                                            single, formulas, std::move(formula_of));
           })
      .def_prop_ro("formulas", &StageParameterTable::formulas)
      .def("bind", [](const StageParameterTable& table, const In<double>& point) {
        return table.bind(checked_point(table.formulas(), point));
      });

  nb::class_<RotationParameterTable::Bound, Origins>(m, "BoundRotations")
      .def_prop_ro("numbers", viewing<double>(&RotationParameterTable::Bound::numbers));
  nb::class_<RotationParameterTable>(m, "RotationParameterTable")
      .def(nb::init<std::vector<double>, Angles, std::vector<int>>())
      .def_prop_ro("formulas", &RotationParameterTable::formulas)
      .def("bind", [](const RotationParameterTable& table, const In<double>& point) {
        return table.bind(checked_point(table.formulas(), point));
      });
}

void check_points(const SmallPlan& plan, const In<double>& points, int threads, const Out<double>& means) {
  check_threads(threads);
  require(points.ndim() == 2 && points.shape(1) == static_cast<std::size_t>(plan.parameters()),
          "each point needs a value for each parameter");
  require(means.ndim() == 2 && means.shape(0) == points.shape(0), "each point needs a row of means");
}

void bind_small_plan(nb::module_ m) {
  using Step = SmallPlan::Step;
  using Strings = std::shared_ptr<const PauliSweep>;
  nb::class_<Step>(m, "SmallStep")
      .def("__init__",
           [](Step* self, std::shared_ptr<const StageParameterTable> stage) { new (self) Step{stage, {}, {}}; })
      .def("__init__", [](Step* self, Strings strings, std::shared_ptr<const RotationParameterTable> angles) {
        new (self) Step{{}, strings, angles};
      });
  nb::class_<SmallPlan::Terms>(m, "SmallTerms")
      .def("__init__",
           [](SmallPlan::Terms* self, std::shared_ptr<const PauliProduct> strings, const In<double>& weights) {
             new (self) SmallPlan::Terms{strings, {weights.data(), weights.data() + weights.size()}};
           });
  using Shared = SmallPlan::SharedTerms;
  nb::class_<Shared>(m, "SmallSharedTerms")
      .def("__init__", [](Shared* self, Strings strings, std::vector<u64> rows, std::vector<u64> columns,
                          std::vector<double> weights) {
        new (self) Shared{strings, std::move(rows), std::move(columns), std::move(weights)};
      });
  nb::class_<SmallPlan>(m, "SmallPlan")
      .def(nb::init<int, bool, int, std::vector<Step>, std::vector<Shared>, std::vector<SmallPlan::Observable>,
                    std::vector<Step>>())
      .def(
          "means",
          [](const SmallPlan& plan, const In<double>& points, int threads, const Out<double>& means) {
            check_points(plan, points, threads, means);
            plan.means(points.data(), points.shape(0), threads, means.shape(1), means.data());
          },
          Unlocked())
      .def(
          "gradients",
          [](const SmallPlan& plan, const In<double>& points, int threads, const Out<double>& means,
             const Out<double>& gradients) {
            check_points(plan, points, threads, means);
            require(means.shape(1) == plan.observables(), "each point needs a mean for each observable");
            require(gradients.size() == means.size() * plan.parameters(), "each mean needs a gradient");
            plan.gradients(points.data(), points.shape(0), threads, means.data(), gradients.data());
          },
          Unlocked());
}

}  // namespace

void bind_compiled(nb::module_ m) {
  bind_formulas(m);
  bind_steps(m);
  bind_small_plan(m);
}

}  // namespace distsim
