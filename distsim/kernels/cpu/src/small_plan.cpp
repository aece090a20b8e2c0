#include "small_plan.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>

#include "checks.hpp"
#include "common/parallel.hpp"
#include "common/thread_buffer.hpp"
#include "sums.hpp"
#include "sweep.hpp"

namespace distsim {
namespace {

constexpr int kMostBits = 24;

// The calling thread's two states. They are kept, since fresh pages would cost more than the circuit.
char* thread_states(std::size_t bytes) {
  thread_local ThreadBuffer buffer;
  return static_cast<char*>(buffer.with_room(bytes, ThreadBuffer::kCacheLine));
}

template <class Real>
double real_overlap(const void* bra, const void* ket, std::size_t bytes) {
  const Real *a = static_cast<const Real*>(bra), *b = static_cast<const Real*>(ket);
  const Complex<double> sums = paired_sum(bytes / sizeof(Real), [&](u64 i) { return double(a[i]) * b[i]; });
  return sums.re + sums.im;
}

}  // namespace

SmallPlan::SmallPlan(int bits, bool single, int parameters, std::vector<Step> forward, std::vector<SharedTerms> shared,
                     std::vector<Observable> observables, std::vector<Step> backward)
    : bits_(bits),
      single_(single),
      parameters_(parameters),
      forward_(std::move(forward)),
      backward_(std::move(backward)),
      shared_(std::move(shared)),
      observables_(std::move(observables)) {
  require(0 <= bits && bits <= kMostBits && parameters >= 0, "the state is not small");
  auto fits = [&](const auto& strings, std::size_t numbers) {
    return strings && strings->shape().bits <= bits && strings->shape().single == single && strings->size() == numbers;
  };
  for (const auto* steps : {&forward_, &backward_}) {
    for (const Step& step : *steps) {
      require(step.stage ? step.stage->bits() <= bits && step.stage->single() == single
                         : step.angles && fits(step.strings, step.angles->size()),
              "a step does not fit the plan's state");
      const Angles& formulas = step.stage ? step.stage->formulas() : step.angles->formulas();
      require(formulas.parameters() == parameters, "a step has other parameters than its plan");
    }
  }
  for (const Observable& observable : observables_) {
    for (const Terms& terms : observable)
      require(fits(terms.strings, terms.weights.size()), "an observable does not fit");
  }
  for (const SharedTerms& terms : shared_) {
    require(terms.strings && fits(terms.strings, terms.strings->size()), "an observable does not fit");
    require(terms.rows.size() == terms.weights.size() && terms.columns.size() == terms.weights.size(),
            "each weight needs a row and a column");
    for (u64 column : terms.columns) require(column < terms.strings->size(), "a weight has no string");
    for (u64 row : terms.rows) {
      require(row + 1 != 0, "a weight has no mean");
      least_width_ = std::max(least_width_, row + 1);
    }
  }
}

// Calls body(the number of a point, room for a ket, room for a bra, the threads that it may use).
template <class Body>
void SmallPlan::for_points(u64 count, int threads, Body body) const {
  // Threads do better on separate points than on one state.
  const int across = count >= static_cast<u64>(threads) ? threads : 1, within = threads / across;
  const std::size_t stride = std::max<std::size_t>(bytes(), 64);
  for_batches(count, std::clamp<u64>(count / (16 * across), 1, 64), across, [&](u64 first, u64 end, int) {
    char* const ket = thread_states(2 * stride);
    for (u64 row = first; row < end; ++row) body(row, ket, ket + stride, within);
  });
}

void SmallPlan::means(const double* points, u64 count, int threads, u64 width, double* means) const {
  require(width >= least_width_, "each point needs a mean for each observable");
  std::fill_n(means, count * width, 0.0);
  for_points(count, threads, [&](u64 row, void* ket, void*, int within) {
    run(points + row * parameters_, ket, within);
    add_means(ket, within, means + row * width);
  });
}

void SmallPlan::gradients(const double* points, u64 count, int threads, double* means, double* gradients) const {
  for_points(count, threads, [&](u64 row, void* ket, void* bra, int within) {
    const double* const point = points + row * parameters_;
    for (std::size_t number = 0; number < observables(); ++number) {
      const std::size_t entry = row * observables() + number;
      // Going backwards uses the state up.
      run(point, ket, within);
      means[entry] = differentiate(observables_[number], point, bra, ket, within, gradients + entry * parameters_);
    }
  });
}

// The whole state is cleared first, so the array may grow between steps with no more ado.
void SmallPlan::run(const double* point, void* ket, int threads) const {
  std::memset(ket, 0, bytes());
  single_ ? *static_cast<float*>(ket) = 1 : *static_cast<double*>(ket) = 1;
  for (const Step& step : forward_) {
    if (step.stage) {
      sweep(step.stage->bind(point).view(), ket, single_, 0, threads);
    } else {
      step.strings->rotate(ket, step.angles->bind(point).numbers.data(), 0, threads);
    }
  }
}

void SmallPlan::add_means(const void* ket, int threads, double* means) const {
  for (const SharedTerms& terms : shared_) {
    std::vector<double> sums(terms.strings->size());
    terms.strings->overlaps(ket, ket, sums.data(), 0, threads);
    for (std::size_t e = 0; e < terms.weights.size(); ++e)
      means[terms.rows[e]] += terms.weights[e] * sums[terms.columns[e]];
  }
}

// The adjoint method, as methods/statevector/gradient.py has it for a state of any size. Returns the mean.
double SmallPlan::differentiate(const Observable& observable, const double* point, void* bra, void* ket, int threads,
                                double* gradient) const {
  std::memset(bra, 0, bytes());
  for (const Terms& terms : observable) {
    terms.strings->run({bra, ket, nullptr, terms.weights.data(), 1, 0, 0, nullptr}, threads);
  }
  const double mean = single_ ? real_overlap<float>(bra, ket, bytes()) : real_overlap<double>(bra, ket, bytes());

  std::fill_n(gradient, parameters_, 0.0);
  for (const Step& step : backward_) {
    if (step.stage) {
      const OwnedStage stage = step.stage->bind(point);
      const std::size_t count = stage.formula_of.size();
      const std::unique_ptr<bool[]> wanted(new bool[count]);
      for (std::size_t i = 0; i < count; ++i) wanted[i] = stage.formula_of[i] != kConstant;
      std::vector<double> derivatives(count);
      adjoint_sweep(stage.view(), bra, ket, single_, 0, threads, wanted.get(), derivatives.data());
      stage.add_gradient(step.stage->formulas(), point, derivatives.data(), gradient);
    } else {
      const RotationParameterTable::Bound angles = step.angles->bind(point);
      std::vector<double> derivatives(angles.numbers.size());
      step.strings->rotate_adjoint(bra, ket, angles.numbers.data(), derivatives.data(), 0, threads);
      angles.add_gradient(step.angles->formulas(), point, derivatives.data(), gradient);
    }
  }
  for (int i = 0; i < parameters_; ++i) gradient[i] *= -2;
  return mean;
}

}  // namespace distsim
