// Steps whose structure is planned, and whose numbers are computed from the parameters at each call.
#pragma once

#include <vector>

#include "angles.hpp"
#include "compiler.hpp"
#include "pauli_sweep.hpp"

namespace distsim {

// In `formula_of`, a number that is the same at every point.
constexpr int kConstant = -1;

// What the two kinds of bound step share: where each of their numbers came from.
struct Origins {
  std::vector<double> angles;   // The value of each formula.
  std::vector<int> formula_of;  // For each of the step's numbers.

  // Adds to `gradient`, given a derivative for each of the step's numbers.
  void add_gradient(const Angles& formulas, const double* point, const double* derivatives, double* gradient) const;
};

// A stage that owns its arrays. Its numbers are counted as in `AdjointOperands`.
struct OwnedStage : Origins {
  EncodedStage shape;  // All but the arrays.
  std::vector<EncodedPass> passes;
  std::vector<Condition> term_conditions;
  std::vector<Complex<double>> term_factors;
  std::vector<double> numbers;

  EncodedStage view() const;
};

class StageParameterTable {
 public:
  // A formula gives the angle of a term, of a parity, or of a rotation in a butterfly that has no inner factors.
  StageParameterTable(const EncodedStage& stage, bool single, Angles formulas, std::vector<int> formula_of);

  const Angles& formulas() const { return formulas_; }
  int bits() const { return planned_.shape.bits; }
  bool single() const { return single_; }
  OwnedStage bind(const double* point) const;

 private:
  class Binding;

  OwnedStage planned_;
  bool single_;
  Angles formulas_;
};

// The angles of a sweep of Pauli rotations.
class RotationParameterTable {
 public:
  RotationParameterTable(std::vector<double> constants, Angles formulas, std::vector<int> formula_of);

  struct Bound : Origins {
    std::vector<double> numbers;
  };

  const Angles& formulas() const { return formulas_; }
  std::size_t size() const { return constants_.size(); }
  Bound bind(const double* point) const;

 private:
  std::vector<double> constants_;
  Angles formulas_;
  std::vector<int> formula_of_;
};

}  // namespace distsim
