// The whole plan of a state that is small enough for every thread to have its own. One call runs many points.
//
// The loop over the steps is here, and not in Python, because on a dozen qubits a step takes microseconds.
#pragma once

#include <memory>
#include <vector>

#include "parameter_tables.hpp"
#include "pauli_product.hpp"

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
    std::shared_ptr<const PauliProduct> strings;
    std::vector<double> weights;
  };
  using Observable = std::vector<Terms>;
  // A sweep that serves several observables: for each entry e, mean rows[e] gains weights[e] times string columns[e].
  struct SharedTerms {
    std::shared_ptr<const PauliSweep> strings;
    std::vector<u64> rows, columns;
    std::vector<double> weights;
  };

  // Means need `shared`. Gradients need `observables`, and `backward`: the steps of the inverse circuit.
  SmallPlan(int bits, bool single, int parameters, std::vector<Step> forward, std::vector<SharedTerms> shared,
            std::vector<Observable> observables, std::vector<Step> backward);

  int parameters() const { return parameters_; }
  std::size_t observables() const { return observables_.size(); }

  // For each point, a row of `width` means.
  void means(const double* points, u64 count, int threads, u64 width, double* means) const;
  // For each point: each observable's mean, and its derivative by each parameter.
  void gradients(const double* points, u64 count, int threads, double* means, double* gradients) const;

 private:
  template <class Body>
  void for_points(u64 count, int threads, Body body) const;
  void run(const double* point, void* ket, int threads) const;
  void add_means(const void* ket, int threads, double* means) const;
  double differentiate(const Observable& observable, const double* point, void* bra, void* ket, int threads,
                       double* gradient) const;
  std::size_t bytes() const { return std::size_t{single_ ? 8u : 16u} << bits_; }

  int bits_;
  bool single_;
  int parameters_;
  std::vector<Step> forward_, backward_;
  std::vector<SharedTerms> shared_;
  std::vector<Observable> observables_;
  u64 least_width_ = 0;
};

}  // namespace distsim
