// Steps over a rank's whole array that no tile can hold. `Store` in kernels/store.py says what each one does.
#pragma once

#include <cstring>
#include <vector>

#include "blocks.hpp"

namespace distsim {

template <class Real>
void apply_diagonal(Array<Real> state, const Digits& digits, const Complex<double>* entries, Condition condition) {
  const Blocks blocks(state.mask() & ~(condition.ones | condition.zeros), digits);
  blocks.in_parallel(state.threads, [&](u64 first, u64 digit, int) {
    Complex<Real>* x = state.data + (first | condition.ones);
    for (u64 i = 0; i < blocks.size; ++i) {
      const Complex<double>& entry = entries[digit ^ blocks.digits[i]];
      x[blocks.offsets[i]] = times(x[blocks.offsets[i]], Complex<Real>{Real(entry.re), Real(entry.im)});
    }
  });
}

template <class Real>
void apply_matrix(Array<Real> state, const std::vector<int>& positions, const Complex<double>* matrix,
                  Condition condition) {
  std::vector<u64> offsets{0};
  for (int position : positions) {
    for (std::size_t i = 0, half = offsets.size(); i < half; ++i) offsets.push_back(offsets[i] | (u64{1} << position));
  }
  const std::size_t n = offsets.size();
  // By column, real parts and then imaginary, so that the inner loop vectorises.
  std::vector<Real> columns(2 * n * n), scratch(2 * n * state.threads);
  for (std::size_t i = 0; i < n * n; ++i) {
    columns[i % n * 2 * n + i / n] = Real(matrix[i].re);
    columns[i % n * 2 * n + n + i / n] = Real(matrix[i].im);
  }
  const u64 free = state.mask() & ~(offsets.back() | condition.ones | condition.zeros);
  for_batches(u64{1} << count_bits(free), std::max<u64>(kBatch / n, 1), state.threads,
              [&](u64 first, u64 end, int thread) {
                Real* __restrict y = scratch.data() + 2 * n * thread;
                for (u64 index = deposit(first, free); first < end; ++first, index = next_within(index, free)) {
                  Complex<Real>* x = state.data + (index | condition.ones);
                  std::fill_n(y, 2 * n, Real{0});
                  for (std::size_t column = 0; column < n; ++column) {
                    const Complex<Real> a = x[offsets[column]];
                    const Real* __restrict m = columns.data() + 2 * n * column;
                    for (std::size_t row = 0; row < n; ++row) {
                      y[row] += m[row] * a.re - m[n + row] * a.im;
                      y[n + row] += m[row] * a.im + m[n + row] * a.re;
                    }
                  }
                  for (std::size_t row = 0; row < n; ++row) x[offsets[row]] = {y[row], y[n + row]};
                }
              });
}

template <class Real>
void drop_bit(Array<Real> state, int position, bool value, double scale) {
  const u64 bit = u64{1} << position, top = u64{1} << (state.bits - 1), kept = value ? bit : 0;
  const Blocks blocks(state.mask() & ~(bit | top), Digits{});
  auto scaled = [by = Real(scale)](const Complex<Real>& a) { return Complex<Real>{a.re * by, a.im * by}; };
  blocks.in_parallel(state.threads, [&](u64 first, u64, int) {
    for (u64 i = 0; i < blocks.size; ++i) {
      Complex<Real>* x = state.data + first + blocks.offsets[i];
      x[0] = scaled(x[kept]);
      if (bit != top) x[bit] = scaled(x[kept | top]);
    }
  });
}

template <class Real>
void fill_zeros(Array<Real> state, u64 from) {
  for_batches(state.mask() + 1 - from, 8 * kBatch, state.threads, [&](u64 first, u64 end, int) {
    std::memset(state.data + from + first, 0, (end - first) * sizeof(Complex<Real>));
  });
}

// Amplitudes [first, first + count) of those whose bits in `fixed` spell `value`, to or from a buffer.
template <class Real>
void copy_part(Array<Real> state, u64 fixed, u64 value, u64 first, u64 count, Complex<Real>* buffer, bool to_buffer) {
  // A call to copy a run costs more than a short run does.
  const u64 shortest = fixed & -fixed, run = shortest < 16 ? 1 : std::min(shortest, count);
  const u64 free = state.mask() & ~fixed & -run;
  for_batches(count, 2 * kBatch, state.threads, [&](u64 begin, u64 end, int) {
    const u64 length = std::min(run, end - begin);
    u64 index = deposit(first + begin, state.mask() & ~fixed);
    for (; begin < end; begin += length, index = next_within(index, free)) {
      Complex<Real>* from = state.data + (index | value);
      Complex<Real>* to = buffer + begin;
      if (!to_buffer) std::swap(from, to);
      if (length == 1) {
        *to = *from;
      } else {
        std::copy_n(from, length, to);
      }
    }
  });
}

}  // namespace distsim
