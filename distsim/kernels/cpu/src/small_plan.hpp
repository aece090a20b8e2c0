// The whole plan of a state that is small enough for every thread to have its own. One call runs many points.
//
// The loop over the steps is here, and not in Python, because on a dozen qubits a step takes microseconds.
#pragma once

#include <memory>
#include <vector>

#include "parameter_tables.hpp"

namespace distsim {

class SmallPlan {
 public:
  // A stage, or else a sweep of Pauli rotations with its angles.
  struct Step {
    std::shared_ptr<const StageParameterTable> stage;
    std::shared_ptr<const PauliSweep> strings;
    std::shared_ptr<const RotationParameterTable> angles;
  };
  // A part of an observable: Σ weight · string.
  struct Terms {
    std::shared_ptr<const PauliSweep> strings;
    std::vector<double> weights;
  };
  using Observable = std::vector<Terms>;

  // `backward` are the steps of the inverse circuit, which only gradients need.
  SmallPlan(int bits, bool single, int parameters, std::vector<Step> forward, std::vector<Observable> observables,
            std::vector<Step> backward);

  int parameters() const { return parameters_; }
  std::size_t observables() const { return observables_.size(); }

  // For each point: each observable's mean, and unless `gradients` is null its derivative by each parameter.
  void evaluate(const double* points, u64 count, int threads, double* means, double* gradients) const;

 private:
  void run(const double* point, void* ket, int threads) const;
  double mean(const Observable& observable, const void* ket, int threads) const;
  double differentiate(const Observable& observable, const double* point, void* bra, void* ket, int threads,
                       double* gradient) const;
  std::size_t bytes() const { return std::size_t{single_ ? 8u : 16u} << bits_; }

  int bits_;
  bool single_;
  int parameters_;
  std::vector<Step> forward_, backward_;
  std::vector<Observable> observables_;
};

}  // namespace distsim
