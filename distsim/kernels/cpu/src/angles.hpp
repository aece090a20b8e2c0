// Angles as functions of a circuit's parameters. In Python, this arithmetic would take longer than a small circuit
// does.
#pragma once

#include <stdexcept>
#include <string>
#include <vector>

namespace distsim {

// An angle has no real value at the point given. Python finds out which, to tell the user.
struct NotFinite : std::domain_error {
  NotFinite() : std::domain_error("an angle is not finite") {}
};

// A list of formulas. Each takes inputs: parameter i for i < parameters(), and past those an earlier formula's value.
class Angles {
 public:
  // The functions are those of circuit/parameters.py, and "sum": constant + Σ coefficient · input.
  struct Formula {
    std::string function;
    std::vector<int> inputs;
    std::vector<double> coefficients;
    double constant;
  };

  Angles(int parameters, const std::vector<Formula>& formulas);

  int parameters() const { return parameters_; }
  int size() const { return static_cast<int>(steps_.size()); }

  std::vector<double> evaluate(const double* point) const;
  // The chain rule: given derivatives by each formula's value, adds those by each parameter to `gradient`.
  void add_gradient(const double* point, const std::vector<double>& values, std::vector<double> derivatives,
                    double* gradient) const;

 private:
  struct Function;
  struct Input {
    int number;
    double coefficient;
  };
  struct Step {
    const Function* function;  // Null for a sum.
    std::size_t first_input, end_input;
    double constant;
  };

  double input(std::size_t place, const double* point, const std::vector<double>& values) const;

  int parameters_;
  std::vector<Step> steps_;
  std::vector<Input> inputs_;
};

}  // namespace distsim
