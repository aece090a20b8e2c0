// Built once for each instruction set. No loop branches on a path, so the compiler vectorises them all.
#include "loops.hpp"

namespace distsim::paths {
namespace {

inline bool is_on(const Where& where, size_t path) { return (where.words[path] & where.mask) == where.value; }
inline Number read(const Column& column, size_t path) { return {column.re[path], column.im[path]}; }
inline void write(const Column& column, size_t path, Number value) {
  column.re[path] = value.re;
  column.im[path] = value.im;
}
inline Number choose(bool which, Number yes, Number no) { return {which ? yes.re : no.re, which ? yes.im : no.im}; }

// It inlines the body first: GCC does not vectorise a `simd` loop that has structs of its own.
template <class Body>
inline void for_each_path(size_t count, Body body) {
#pragma omp simd
  for (size_t path = 0; path < count; ++path) body(path);
}

template <class Sum, class Body>
inline Sum sum_over_paths(size_t count, Body body) {
  Sum sum = 0;
#pragma omp simd reduction(+ : sum)
  for (size_t path = 0; path < count; ++path) sum += body(path);
  return sum;
}

size_t count_on(size_t count, Where where) {
  return sum_over_paths<size_t>(count, [=](size_t path) { return is_on(where, path); });
}

void mark_off(size_t count, Where where, u64* off) {
  for_each_path(count, [=](size_t path) { off[path] |= (where.words[path] & where.mask) ^ where.value; });
}

void multiply(size_t count, Where where, Number factor, Column numbers) {
  for_each_path(count, [=](size_t path) {
    write(numbers, path, read(numbers, path) * choose(is_on(where, path), factor, {1, 0}));
  });
}

void flip(size_t count, Where where, BitColumn bit) {
  for_each_path(count, [=](size_t path) { bit.words[path] ^= is_on(where, path) ? bit.mask : 0; });
}

void exchange(size_t count, Where where, Column first, Column second) {
  for_each_path(count, [=](size_t path) {
    const Number a = read(first, path), b = read(second, path);
    const bool on = is_on(where, path);
    write(first, path, choose(on, b, a));
    write(second, path, choose(on, a, b));
  });
}

void bit_to_pair(size_t count, Where where, const Matrix2& matrix, BitColumn bit, PairColumns pair) {
  const Matrix2 m = matrix;
  for_each_path(count, [=](size_t path) {
    const bool on = is_on(where, path), is_one = bit.words[path] & bit.mask;
    write(pair.of[0], path, choose(on, choose(is_one, m.entry[0][1], m.entry[0][0]), {is_one ? 0.0 : 1.0, 0}));
    write(pair.of[1], path, choose(on, choose(is_one, m.entry[1][1], m.entry[1][0]), {is_one ? 1.0 : 0.0, 0}));
    bit.words[path] &= ~bit.mask;
  });
}

double transform(size_t count, Where where, const Matrix2& matrix, double tolerance, PairColumns pair,
                 Column amplitudes) {
  const Matrix2 m = matrix;
  return sum_over_paths<double>(count, [=](size_t path) {
    const Number zero = read(pair.of[0], path), one = read(pair.of[1], path);
    const bool on = is_on(where, path);
    const auto update = [&](int to, Number before) {
      const Number from_zero = m.entry[to][0] * zero, from_one = m.entry[to][1] * one;
      const Number after = choose(on, from_zero + from_one, before);
      const bool cancelled = on & (size(after) <= tolerance * (size(from_zero) + size(from_one)));
      write(pair.of[to], path, choose(cancelled, {0, 0}, after));
      return cancelled ? weight(after) : 0.0;
    };
    return (update(0, zero) + update(1, one)) * weight(read(amplitudes, path));
  });
}

size_t count_superposed(size_t count, PairColumns pair) {
  return sum_over_paths<size_t>(
      count, [=](size_t path) { return (size(read(pair.of[0], path)) > 0) & (size(read(pair.of[1], path)) > 0); });
}

void pair_to_bit(size_t count, PairColumns pair, BitColumn bit, Column amplitudes) {
  for_each_path(count, [=](size_t path) {
    const Number zero = read(pair.of[0], path), one = read(pair.of[1], path);
    bit.words[path] |= size(one) > 0 ? bit.mask : 0;
    write(amplitudes, path, read(amplitudes, path) * (zero + one));
  });
}

}  // namespace

const Loops DISTSIM_LOOPS = {count_on,    mark_off,  multiply,         flip,       exchange,
                             bit_to_pair, transform, count_superposed, pair_to_bit};

}  // namespace distsim::paths
