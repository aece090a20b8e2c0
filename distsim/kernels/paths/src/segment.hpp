// Takes a rank's paths through a segment of the circuit: shares them out in bundles, and the bundles among threads.
//
// How fast paths multiply shows only on the way. So a bundle that grows too large ends the segment there, for all, and
// the bundles that had gone further start again. Nothing depends on the threads, so neither does the rounding.
#pragma once

#include <atomic>
#include <map>
#include <optional>

#include "rows.hpp"
#include "walker.hpp"

namespace distsim::paths {

// Few enough that the arrays of a gate stay in the first-level cache, and enough to pay for decoding it.
constexpr size_t kBundlePaths = 512;
// A bundle may grow by this factor, or to so many times the usual size.
constexpr size_t kMostGrowth = 16;

// The paths at the start of a segment. `ages` has an entry for each pair.
struct Origin {
  RowLayout layout;
  const u64* rows;
  size_t count;
  std::vector<size_t> ages;
  bool overlapping;
};

struct Route {
  const Steps& steps;
  size_t start;
  // Pairs to fork before the first step.
  Qubits forks;
  // Paths that agree on these bits go into one bundle. Without them, bundles are consecutive rows.
  std::optional<std::vector<u64>> family_bits;
  // What `Merger::start` gets for each path of a bundle, and the most that all of the resulting rows may take.
  double merging_bytes_per_path, most_bytes;
};

// What a bundle has come to.
struct Arrival {
  std::optional<size_t> end;
  RowLayout layout{};
  Array<u64> rows;
  std::vector<size_t> ages;
  QubitSet key{0};
  bool overlapping = false;
  double dropped_weight = 0;
  // If it could not take even the first step: the pairs that it would have had to fork.
  Qubits wanted_forks;
};

// The arrivals of all bundles together.
struct Outcome {
  // For each qubit that is a pair in some bundle, its greatest age.
  std::map<int, size_t> ages;
  // The bits that some bundle needs to tell its paths apart.
  Qubits key_bits;
  Qubits wanted_forks;
  bool overlapping = false;
  double dropped_weight = 0;
};

class Segment {
 public:
  Segment(Origin origin, Route route, const Loops& loops, int threads)
      : origin_(std::move(origin)), route_(std::move(route)), loops_(loops), threads_(threads) {
    share_out();
  }

  // Takes all bundles to `end`, or to the earlier step that one cannot pass. Returns where they are, or nothing if
  // their rows would not fit.
  std::optional<size_t> run(size_t end) {
    route_.steps.require_range(route_.start, end);
    end_ = end;
    for (size_t aim = ~size_t{0}; aim != end_ && !out_of_room_;) {
      aim = end_;
      for_each_bundle([&](Worker& worker, size_t bundle) {
        if (arrivals_[bundle].end != end_.load() && !out_of_room_) follow(worker, bundle, aim);
      });
    }
    return out_of_room_ ? std::nullopt : std::optional(end_.load());
  }

  size_t qubits() const { return origin_.layout.qubits; }

  Outcome outcome() const {
    Outcome outcome;
    QubitSet key_bits(qubits()), wanted_forks(qubits());
    for (const Arrival& arrival : arrivals_) {
      for (const int qubit : arrival.wanted_forks) wanted_forks.add(qubit);
      outcome.dropped_weight += arrival.dropped_weight;
      for (size_t place = 0; place < arrival.ages.size(); ++place) {
        size_t& age = outcome.ages[arrival.layout.pairs[place]];
        age = std::max(age, arrival.ages[place]);
      }
      if (arrival.rows.empty()) continue;
      outcome.overlapping |= arrival.overlapping;
      for (size_t word = 0; word < key_bits.words.size(); ++word) key_bits.words[word] |= arrival.key.words[word];
    }
    outcome.key_bits = key_bits.members(qubits());
    outcome.wanted_forks = wanted_forks.members(qubits());
    return outcome;
  }

  size_t count() const {
    size_t count = 0;
    for (const Arrival& arrival : arrivals_) count += arrival.rows.size() / arrival.layout.width();
    return count;
  }

  // Writes `count()` rows in a layout that has the pairs of every bundle, and frees the bundles' own.
  void write(const RowLayout& layout, u64* rows) {
    std::vector<u64*> starts;
    for (const Arrival& arrival : arrivals_) {
      const Qubits& own = arrival.layout.pairs;
      require(std::includes(layout.pairs.begin(), layout.pairs.end(), own.begin(), own.end()), "a pair is missing");
      starts.push_back(rows);
      rows += arrival.rows.size() / arrival.layout.width() * layout.width();
    }
#ifdef _OPENMP
#pragma omp parallel for num_threads(threads_) if (arrivals_.size() > 16)
#endif
    for (size_t bundle = 0; bundle < arrivals_.size(); ++bundle) {
      widen(arrivals_[bundle].layout, arrivals_[bundle].rows, layout, starts[bundle]);
      arrivals_[bundle].rows = Array<u64>();
    }
  }

 private:
  struct Worker {
    Bundle bundle;
    Merger merger;
    Walker walker;

    Worker(const Steps& steps, const Loops& loops)
        : bundle(steps.qubits(), loops), merger(bundle), walker(bundle, merger, steps) {}
  };

  template <class Body>
  void for_each_bundle(Body body) {
    const size_t bundles = arrivals_.size();
    std::atomic<size_t> next{0};
#ifdef _OPENMP
#pragma omp parallel num_threads(threads_) if (bundles > 1)
#endif
    try {
      Worker worker(route_.steps, loops_);
      for (size_t bundle; (bundle = next++) < bundles;) body(worker, bundle);
    } catch (const std::bad_alloc&) {
      out_of_room_ = true;
    }
  }

  // A counting sort of the rows by bundle.
  void share_out() {
    const size_t count = origin_.count, bundles = (count + kBundlePaths - 1) / kBundlePaths;
    const auto bundle_of = [&, width = origin_.layout.width()](size_t row) {
      if (!route_.family_bits || bundles == 1) return row / kBundlePaths;
      return share_of(origin_.rows + row * width, *route_.family_bits, /*salt=*/1, bundles);
    };
    starts_.assign(bundles + 2, 0);
    for (size_t row = 0; row < count; ++row) ++starts_[bundle_of(row) + 2];
    for (size_t bundle = 2; bundle < starts_.size(); ++bundle) starts_[bundle] += starts_[bundle - 1];
    order_.resize(count);
    for (size_t row = 0; row < count; ++row) order_[starts_[bundle_of(row) + 1]++] = row;
    arrivals_.resize(bundles);
  }

  void follow(Worker& worker, size_t index, size_t aim) {
    Bundle& bundle = worker.bundle;
    Arrival& arrival = arrivals_[index];
    bytes_ -= 8 * arrival.rows.size();
    arrival.end.reset();
    arrival.rows.clear();
    set_out(worker, {order_.data() + starts_[index], starts_[index + 1] - starts_[index]});
    size_t step = route_.start;
    try {
      // Every bundle tries the first step, so that the forks wanted for it do not depend on which bundle came first.
      for (; step < end_ || (step == route_.start && step < aim); ++step) {
        if (bundle.count()) worker.walker.take(step);
        if (bundle.count() > bundle.most_paths) end_at(step + 1);
      }
    } catch (const Outgrown& outgrown) {
      if (step == route_.start) arrival.wanted_forks = outgrown.qubits;
      return end_at(step);
    }
    worker.walker.finish();
    if (bundle.overlapping) worker.merger.merge_equal_paths();
    arrive(bundle, arrival);
    arrival.end = step;
    if ((bytes_ += 8 * arrival.rows.size()) > route_.most_bytes) out_of_room_ = true;
  }

  void set_out(Worker& worker, Span<size_t> rows) {
    Bundle& bundle = worker.bundle;
    load(bundle, origin_.layout, origin_.rows, rows);
    for (size_t place = 0; place < origin_.ages.size(); ++place) {
      bundle.pair(origin_.layout.pairs[place]).age = origin_.ages[place];
    }
    bundle.overlapping = origin_.overlapping;
    bundle.most_paths = ~size_t{0};
    bundle.fork(route_.forks);
    bundle.most_paths = kMostGrowth * std::max(bundle.count(), kBundlePaths);
    worker.walker.start();
    worker.merger.start(route_.merging_bytes_per_path * rows.size());
  }

  void arrive(Bundle& bundle, Arrival& arrival) const {
    arrival.layout = {origin_.layout.qubits, bundle.pair_qubits()};
    std::sort(arrival.layout.pairs.begin(), arrival.layout.pairs.end());
    arrival.rows = store(bundle, arrival.layout);
    arrival.ages.clear();
    for (const int qubit : arrival.layout.pairs) arrival.ages.push_back(bundle.pair(qubit).age);
    arrival.key = bundle.key;
    arrival.overlapping = bundle.overlapping;
    arrival.dropped_weight = bundle.dropped_weight;
  }

  void end_at(size_t step) {
    for (size_t end = end_; step < end && !end_.compare_exchange_weak(end, step);) continue;
  }

  Origin origin_;
  Route route_;
  const Loops& loops_;
  [[maybe_unused]] int threads_;
  // Bundle b has the rows order_[starts_[b]] up to order_[starts_[b + 1]].
  Array<size_t> order_;
  std::vector<size_t> starts_;
  std::vector<Arrival> arrivals_;
  std::atomic<size_t> end_{0}, bytes_{0};
  std::atomic<bool> out_of_room_{false};
};

}  // namespace distsim::paths
