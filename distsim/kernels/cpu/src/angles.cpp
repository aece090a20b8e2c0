#include "angles.hpp"

#include <cmath>
#include <map>

#include "checks.hpp"

namespace distsim {

// Of the inputs a and b; one with a single input ignores b.
struct Angles::Function {
  double (*value)(double a, double b);
  double (*by_a)(double a, double b);
  double (*by_b)(double a, double b) = nullptr;
};

#define OF_A_AND_B(formula) []([[maybe_unused]] double a, [[maybe_unused]] double b) -> double { return formula; }

Angles::Angles(int parameters, const std::vector<Formula>& formulas) : parameters_(parameters) {
  static const std::map<std::string, Function> functions = {
      {"mul", {OF_A_AND_B(a * b), OF_A_AND_B(b), OF_A_AND_B(a)}},
      {"div", {OF_A_AND_B(a / b), OF_A_AND_B(1 / b), OF_A_AND_B(-a / (b * b))}},
      {"pow",
       {OF_A_AND_B(std::pow(a, b)), OF_A_AND_B(b == 0 ? 0 : b * std::pow(a, b - 1)),
        OF_A_AND_B(a == 0 && b > 0 ? 0 : std::pow(a, b) * std::log(a))}},
      {"sin", {OF_A_AND_B(std::sin(a)), OF_A_AND_B(std::cos(a))}},
      {"cos", {OF_A_AND_B(std::cos(a)), OF_A_AND_B(-std::sin(a))}},
      {"tan", {OF_A_AND_B(std::tan(a)), OF_A_AND_B(1 / (std::cos(a) * std::cos(a)))}},
      {"arcsin", {OF_A_AND_B(std::asin(a)), OF_A_AND_B(1 / std::sqrt(1 - a * a))}},
      {"arccos", {OF_A_AND_B(std::acos(a)), OF_A_AND_B(-1 / std::sqrt(1 - a * a))}},
      {"arctan", {OF_A_AND_B(std::atan(a)), OF_A_AND_B(1 / (1 + a * a))}},
      {"exp", {OF_A_AND_B(std::exp(a)), OF_A_AND_B(std::exp(a))}},
      {"log", {OF_A_AND_B(std::log(a)), OF_A_AND_B(1 / a)}},
      {"sqrt", {OF_A_AND_B(std::sqrt(a)), OF_A_AND_B(0.5 / std::sqrt(a))}},
      {"abs", {OF_A_AND_B(std::abs(a)), OF_A_AND_B((a > 0) - (a < 0))}},
      {"sign", {OF_A_AND_B((a > 0) - (a < 0)), OF_A_AND_B(0)}},
  };
  require(parameters >= 0, "the number of parameters is negative");
  for (const Formula& formula : formulas) {
    const auto found = functions.find(formula.function);
    const Function* function = found == functions.end() ? nullptr : &found->second;
    require(function || formula.function == "sum", "an angle has an unknown function");
    require(!function || formula.inputs.size() == (function->by_b ? 2u : 1u), "a function has too many or few inputs");
    require(formula.inputs.size() == formula.coefficients.size(), "each input of an angle needs a coefficient");
    const std::size_t first = inputs_.size();
    for (std::size_t i = 0; i < formula.inputs.size(); ++i) {
      require(0 <= formula.inputs[i] && formula.inputs[i] < parameters + size(), "an angle's input comes after it");
      inputs_.push_back({formula.inputs[i], formula.coefficients[i]});
    }
    steps_.push_back({function, first, inputs_.size(), formula.constant});
  }
}

#undef OF_A_AND_B

double Angles::input(std::size_t place, const double* point, const std::vector<double>& values) const {
  const int number = inputs_[place].number;
  return number < parameters_ ? point[number] : values[number - parameters_];
}

std::vector<double> Angles::evaluate(const double* point) const {
  std::vector<double> values;
  values.reserve(steps_.size());
  for (const Step& step : steps_) {
    double value = step.constant;
    if (step.function) {
      value = step.function->value(input(step.first_input, point, values), input(step.end_input - 1, point, values));
    } else {
      for (std::size_t i = step.first_input; i < step.end_input; ++i) {
        value += inputs_[i].coefficient * input(i, point, values);
      }
    }
    if (!std::isfinite(value)) throw NotFinite();
    values.push_back(value);
  }
  return values;
}

void Angles::add_gradient(const double* point, const std::vector<double>& values, std::vector<double> derivatives,
                          double* gradient) const {
  for (std::size_t number = steps_.size(); number--;) {
    const Step& step = steps_[number];
    for (std::size_t i = step.first_input; i < step.end_input; ++i) {
      double slope = inputs_[i].coefficient;
      if (step.function) {
        const auto by_input = i == step.first_input ? step.function->by_a : step.function->by_b;
        slope = by_input(input(step.first_input, point, values), input(step.end_input - 1, point, values));
      }
      const int source = inputs_[i].number;
      (source < parameters_ ? gradient[source] : derivatives[source - parameters_]) += slope * derivatives[number];
    }
  }
}

}  // namespace distsim
