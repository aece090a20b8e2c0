#include "parameter_tables.hpp"

#include <cmath>

#include "checks.hpp"

namespace distsim {
namespace {

// A butterfly divides by its cosines. A rotation whose cosine is smaller than this is made as two halves.
constexpr double kLeastCosine = 1e-3;
// How small the product of the cosines that are left out may get. An adjoint sweep multiplies two such states.
constexpr double kLeastSingleScale = 1e-15, kLeastDoubleScale = 1e-100;

void check_formulas(const std::vector<int>& formula_of, std::size_t numbers, const Angles& formulas) {
  require(formula_of.size() == numbers, "a parameter table needs an entry for each number");
  for (int formula : formula_of) require(kConstant <= formula && formula < formulas.size(), "there is no such formula");
}

}  // namespace

void Origins::add_gradient(const Angles& formulas, const double* point, const double* derivatives,
                           double* gradient) const {
  std::vector<double> by_formula(angles.size());
  for (std::size_t i = 0; i < formula_of.size(); ++i) {
    if (formula_of[i] != kConstant) by_formula[formula_of[i]] += derivatives[i];
  }
  formulas.add_gradient(point, angles, std::move(by_formula), gradient);
}

EncodedStage OwnedStage::view() const {
  EncodedStage stage = shape;
  stage.passes = passes.data(), stage.pass_count = passes.size();
  stage.term_conditions = term_conditions.data(), stage.term_factors = term_factors.data();
  stage.numbers = numbers.data(), stage.number_count = numbers.size();
  return stage;
}

StageParameterTable::StageParameterTable(const EncodedStage& stage, bool single, Angles formulas,
                                         std::vector<int> formula_of)
    : single_(single), formulas_(std::move(formulas)) {
  const std::size_t terms = stage.term_count();
  check_formulas(formula_of, terms + stage.number_count, formulas_);
  planned_.formula_of = std::move(formula_of);
  planned_.shape = stage;
  planned_.passes.assign(stage.passes, stage.passes + stage.pass_count);
  planned_.term_conditions.assign(stage.term_conditions, stage.term_conditions + terms);
  planned_.term_factors.assign(stage.term_factors, stage.term_factors + terms);
  planned_.numbers.assign(stage.numbers, stage.numbers + stage.number_count);
}

// Writes the passes anew, since the angles decide where the amplitudes must be rescaled.
class StageParameterTable::Binding {
 public:
  Binding(const StageParameterTable& table, const double* point)
      : planned_(table.planned_), least_scale_(table.single_ ? kLeastSingleScale : kLeastDoubleScale) {
    bound.angles = table.formulas_.evaluate(point);
    bound.shape = planned_.shape;
    bound.shape.scale = 1;
    bind_terms();
    bound.passes.reserve(planned_.passes.size());
    for (std::size_t i = 0; i < planned_.passes.size(); ++i) {
      const bool is_last = i + 1 == planned_.passes.size();
      bind_pass(planned_.passes[i], is_last ? planned_.numbers.size() : planned_.passes[i + 1].first_number);
    }
  }

  OwnedStage bound;

 private:
  void bind_terms() {
    bound.term_conditions = planned_.term_conditions;
    bound.term_factors = planned_.term_factors;
    bound.formula_of.assign(planned_.formula_of.begin(), planned_.formula_of.begin() + bound.term_factors.size());
    for (std::size_t i = 0; i < bound.term_factors.size(); ++i) {
      if (bound.formula_of[i] == kConstant) continue;
      const double angle = bound.angles[bound.formula_of[i]];
      bound.term_factors[i] = {std::cos(angle), std::sin(angle)};
    }
  }

  void bind_pass(const EncodedPass& pass, std::size_t end_number) {
    std::size_t next = pass.first_number;
    // Under a condition, a butterfly's angles are constants, and the plan's own rescaling stays.
    const bool is_conditional = pass.condition.ones | pass.condition.zeros;
    if (pass.kind == kScale && !is_conditional) return;
    if (pass.kind == kButterfly && !is_conditional) {
      bind_rotations(pass);
      next += pass.target_count;
    } else {
      add_pass(pass);
    }
    if (pass.kind == kParity && formula_of_number(next) != kConstant) {
      const int formula = formula_of_number(next);
      add_number(std::cos(bound.angles[formula]), formula);
      add_number(std::sin(bound.angles[formula]));
    } else {
      for (; next < end_number; ++next) add_number(planned_.numbers[next]);
    }
  }

  void bind_rotations(const EncodedPass& pass) {
    double tangents[kMaxTargets], cosines = 1, halves[kMaxTargets], half_cosines = 1;
    EncodedPass second_halves = without_terms(kButterfly, pass.end_term);
    for (u64 i = 0; i < pass.target_count; ++i) {
      const int formula = formula_of_number(pass.first_number + i);
      if (formula == kConstant) {
        tangents[i] = planned_.numbers[pass.first_number + i];
        cosines /= std::sqrt(1 + tangents[i] * tangents[i]);
        continue;
      }
      require(!pass.detail, "a butterfly with inner factors has a variable angle");
      const double angle = bound.angles[formula];
      double cosine = std::cos(angle), sine = std::sin(angle);
      if (std::abs(cosine) < kLeastCosine) {
        cosine = std::cos(angle / 2), sine = std::sin(angle / 2);
        halves[second_halves.target_count] = sine / cosine;
        second_halves.targets[second_halves.target_count++] = pass.targets[i];
        half_cosines *= cosine;
      }
      tangents[i] = sine / cosine;
      cosines *= cosine;
    }
    leave_out(cosines * half_cosines, pass.first_term);
    add_pass(pass);
    for (u64 i = 0; i < pass.target_count; ++i) add_number(tangents[i], formula_of_number(pass.first_number + i));
    if (second_halves.target_count) add_pass(second_halves);
    // The derivative by the whole angle is the same at either half, so only the first has a formula.
    for (u64 i = 0; i < second_halves.target_count; ++i) add_number(halves[i]);
  }

  // Before a butterfly: multiplies the earlier cosines back in, if its own would take their product too low.
  void leave_out(double cosines, u64 next_term) {
    double& scale = bound.shape.scale;
    if (std::abs(scale * cosines) < least_scale_) {
      add_pass(without_terms(kScale, next_term));
      add_number(scale);
      scale = 1;
    }
    scale *= cosines;
  }

  static EncodedPass without_terms(PassKind kind, u64 next_term) {
    EncodedPass pass{};
    pass.kind = kind;
    pass.first_term = pass.end_term = next_term;
    return pass;
  }

  int formula_of_number(std::size_t number) const { return planned_.formula_of[planned_.term_factors.size() + number]; }

  void add_pass(EncodedPass pass) {
    pass.first_number = bound.numbers.size();
    bound.passes.push_back(pass);
  }

  void add_number(double number, int formula = kConstant) {
    bound.numbers.push_back(number);
    bound.formula_of.push_back(formula);
  }

  const OwnedStage& planned_;
  const double least_scale_;
};

OwnedStage StageParameterTable::bind(const double* point) const { return std::move(Binding(*this, point).bound); }

RotationParameterTable::RotationParameterTable(std::vector<double> constants, Angles formulas,
                                               std::vector<int> formula_of)
    : constants_(std::move(constants)), formulas_(std::move(formulas)), formula_of_(std::move(formula_of)) {
  check_formulas(formula_of_, constants_.size(), formulas_);
}

RotationParameterTable::Bound RotationParameterTable::bind(const double* point) const {
  Bound bound{{formulas_.evaluate(point), formula_of_}, constants_};
  for (std::size_t i = 0; i < size(); ++i) {
    if (formula_of_[i] != kConstant) bound.numbers[i] = bound.angles[formula_of_[i]];
  }
  return bound;
}

}  // namespace distsim
