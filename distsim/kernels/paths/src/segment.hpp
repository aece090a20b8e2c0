// Takes a rank's paths through a segment of the circuit: shares them out in bundles, and the bundles among threads.
//
// How fast paths multiply shows only on the way. So a bundle that grows too large ends the segment there, for all, and
// the bundles that had gone further start again. Nothing depends on the threads, so neither does the rounding.
#pragma once

#include <atomic>
#include <numeric>
#include <optional>

#include "arrival.hpp"
#include "common/parallel.hpp"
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
    for (size_t planned_end = ~size_t{0}; planned_end != end_ && !out_of_room_;) {
      planned_end = end_;
      for_each_bundle([&](Worker& worker, size_t bundle) {
        if (arrivals_[bundle].end != end_.load() && !out_of_room_) follow(worker, bundle, planned_end);
      });
    }
    return out_of_room_ ? std::nullopt : std::optional(end_.load());
  }

  // After `run`: forks these qubits in the bundles that have them as pairs, unless a bundle would grow too large.
  bool fork(const Qubits& qubits) {
    const QubitSet wanted(this->qubits(), qubits);
    for_each_bundle([&](Worker& worker, size_t index) {
      Bundle& bundle = worker.bundle;
      Arrival& arrival = arrivals_[index];
      Qubits forks;
      const Qubits& pairs = arrival.layout.pairs;
      std::copy_if(pairs.begin(), pairs.end(), back_inserter(forks), [&](int qubit) { return wanted.has(qubit); });
      if (forks.empty()) return;
      std::vector<size_t> rows(arrival.count());
      std::iota(rows.begin(), rows.end(), 0);
      load(bundle, arrival.layout, arrival.rows.data(), {rows.data(), rows.size()}, arrival.ages);
      bundle.key = arrival.key, bundle.overlapping = arrival.overlapping;
      bundle.dropped_weight = arrival.dropped_weight;
      bundle.most_paths = kMostGrowth * std::max(bundle.count(), kBundlePaths);
      try {
        bundle.fork(forks);
        arrive(bundle, arrival);
      } catch (const Outgrown&) {
        // The arrival stays as it was.
      }
    });
    return !out_of_room_;
  }

  size_t qubits() const { return origin_.layout.qubits; }

  Outcome outcome() const { return outcome_of(arrivals_, qubits()); }

  size_t count() const {
    size_t count = 0;
    for (const Arrival& arrival : arrivals_) count += arrival.count();
    return count;
  }

  // Writes `count()` rows in a layout that has the pairs of every bundle, and frees the bundles' own.
  void write(const RowLayout& layout, u64* rows) {
    std::vector<u64*> starts;
    for (const Arrival& arrival : arrivals_) {
      const Qubits& own = arrival.layout.pairs;
      require(std::includes(layout.pairs.begin(), layout.pairs.end(), own.begin(), own.end()), "a pair is missing");
      starts.push_back(rows);
      rows += arrival.count() * layout.width();
    }
    for_shares(arrivals_.size(), arrivals_.size() > 16 ? threads_ : 1, [&](u64 first, u64 end, int) {
      for (size_t bundle = first; bundle < end; ++bundle) {
        widen(arrivals_[bundle].layout, arrivals_[bundle].rows, layout, starts[bundle]);
        arrivals_[bundle].rows = Array<u64>();
      }
    });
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
    on_threads(bundles > 1 ? threads_ : 1, [&](int) {
      try {
        Worker worker(route_.steps, loops_);
        for (size_t bundle; (bundle = next++) < bundles;) body(worker, bundle);
      } catch (const std::bad_alloc&) {
        out_of_room_ = true;
      }
    });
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

  void follow(Worker& worker, size_t index, size_t planned_end) {
    Bundle& bundle = worker.bundle;
    Arrival& arrival = arrivals_[index];
    arrival.end.reset();
    set_out(worker, {order_.data() + starts_[index], starts_[index + 1] - starts_[index]});
    size_t step = route_.start;
    try {
      // Every bundle tries the first step, so that the forks wanted for it do not depend on which bundle came first.
      for (; step < end_ || (step == route_.start && step < planned_end); ++step) {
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
  }

  void set_out(Worker& worker, Span<size_t> rows) {
    Bundle& bundle = worker.bundle;
    load(bundle, origin_.layout, origin_.rows, rows, origin_.ages);
    bundle.overlapping = origin_.overlapping;
    bundle.most_paths = ~size_t{0};
    bundle.fork(route_.forks);
    bundle.most_paths = kMostGrowth * std::max(bundle.count(), kBundlePaths);
    worker.walker.start();
    worker.merger.start(route_.merging_bytes_per_path * rows.size());
  }

  void arrive(Bundle& bundle, Arrival& arrival) {
    bytes_ -= 8 * arrival.rows.size();
    arrival.take_from(bundle, qubits());
    if ((bytes_ += 8 * arrival.rows.size()) > route_.most_bytes) out_of_room_ = true;
  }

  void end_at(size_t step) {
    for (size_t end = end_; step < end && !end_.compare_exchange_weak(end, step);) continue;
  }

  Origin origin_;
  Route route_;
  const Loops& loops_;
  int threads_;
  // Bundle b has the rows order_[starts_[b]] up to order_[starts_[b + 1]].
  Array<size_t> order_;
  std::vector<size_t> starts_;
  std::vector<Arrival> arrivals_;
  std::atomic<size_t> end_{0}, bytes_{0};
  std::atomic<bool> out_of_room_{false};
};

}  // namespace distsim::paths
