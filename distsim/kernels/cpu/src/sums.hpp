// Sums over a rank's array, always in double precision. `Store` in kernels/store.py says what each one is.
#pragma once

#include <vector>

#include "blocks.hpp"
#include "program.hpp"

namespace distsim {

// A row of sums for each thread, on cache lines of its own.
class ThreadSums {
 public:
  ThreadSums(std::size_t size, int threads) : size_(size), stride_(size + 16), sums_(stride_ * threads) {}

  double* of(int thread) { return sums_.data() + stride_ * thread; }
  void add_to(double* total) const {
    for (std::size_t start = 0; start < sums_.size(); start += stride_) {
      for (std::size_t i = 0; i < size_; ++i) total[i] += sums_[start + i];
    }
  }

 private:
  const std::size_t size_, stride_;
  std::vector<double> sums_;
};

// The sums of term(i) over even and over odd i, in several chains so that additions overlap.
template <class Term>
Complex<double> paired_sum(u64 count, Term term) {
  double chains[8] = {};
  u64 i = 0;
  for (; i + 8 <= count; i += 8) {
    for (int chain = 0; chain < 8; ++chain) chains[chain] += term(i + chain);
  }
  for (; i < count; ++i) chains[i % 2] += term(i);
  return {chains[0] + chains[2] + chains[4] + chains[6], chains[1] + chains[3] + chains[5] + chains[7]};
}

template <class Real>
void sum_probabilities(Array<Real> state, const Digits& digits, u64 fixed, const u64* values, u64 rows, u64 bins,
                       double* out) {
  const Blocks blocks(state.mask() & ~fixed, digits);
  const bool plain = blocks.one_digit && blocks.offsets[blocks.size - 1] == blocks.size - 1;
  auto add_block = [&](const Complex<Real>* x, u64 digit, double* sums) {
    if (plain) {
      const Real* parts = &x->re;
      const Complex<double> sum = paired_sum(2 * blocks.size, [&](u64 i) { return double(parts[i]) * parts[i]; });
      sums[digit] += sum.re + sum.im;
      return;
    }
    for (u64 i = 0; i < blocks.size; ++i) {
      const Complex<Real>& a = x[blocks.offsets[i]];
      sums[digit ^ blocks.digits[i]] += double(a.re) * a.re + double(a.im) * a.im;
    }
  };
  if (rows == 1) {
    ThreadSums sums(bins, state.threads);
    blocks.in_parallel(state.threads, [&](u64 first, u64 digit, int thread) {
      add_block(state.data + (first | values[0]), digit, sums.of(thread));
    });
    return sums.add_to(out);
  }
  for_batches(rows, std::max<u64>(kBatch / blocks.size / blocks.count, 1), state.threads, [&](u64 row, u64 end, int) {
    for (; row < end; ++row) {
      blocks.in_parallel(1, [&](u64 first, u64 digit, int) {
        add_block(state.data + (first | values[row]), digit, out + row * bins);
      });
    }
  });
}

// Sums the amplitudes of each digit. Given `values`, it first subtracts each amplitude from that of its digit.
template <class Real>
void sum_amplitudes(Array<Real> state, const Loops& loops, const Digits& digits, const Complex<double>* values,
                    bool backwards, u64 bins, double* out) {
  ThreadSums sums(2 * bins, state.threads);
  for_runs(state, digits, backwards, [&](Complex<Real>* x, u64 count, u64 digit, int thread) {
    Complex<double> sum{};
    if (count >= kLeastRun) {
      sum = values ? loops.subtract_from(x, count, values[digit]) : loops.sum(x, count);
    } else {
      for (u64 i = 0; i < count; ++i) {
        if (values) x[i] = {Real(values[digit].re) - x[i].re, Real(values[digit].im) - x[i].im};
        sum = {sum.re + x[i].re, sum.im + x[i].im};
      }
    }
    sums.of(thread)[2 * digit] += sum.re;
    sums.of(thread)[2 * digit + 1] += sum.im;
  });
  sums.add_to(out);
}

}  // namespace distsim
