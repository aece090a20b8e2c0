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

void multiply_by_bits(size_t count, const u64* words, int lowest, int width, const Number (*factors)[2],
                      Column numbers) {
  double re[1 << kMostTableBits], im[1 << kMostTableBits];
  const Column table{re, im};
  write(table, 0, {1, 0});
  // Each bit doubles the table.
  for (int bit = 0; bit < width; ++bit) {
    const size_t half = size_t{1} << bit;
    for_each_path(half, [=, on_zero = factors[bit][0], on_one = factors[bit][1]](size_t entry) {
      write(table, half + entry, read(table, entry) * on_one);
      write(table, entry, read(table, entry) * on_zero);
    });
  }
  const u64 last = (u64{1} << width) - 1;
  for_each_path(count, [=](size_t path) {
    write(numbers, path, read(numbers, path) * read(table, (words[path] >> lowest) & last));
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
  const auto loop = [&, m = matrix](auto is_on) {
    for_each_path(count, [=](size_t path) {
      const bool on = is_on(path), is_one = bit.words[path] & bit.mask;
      write(pair.of[0], path, choose(on, choose(is_one, m.entry[0][1], m.entry[0][0]), {is_one ? 0.0 : 1.0, 0}));
      write(pair.of[1], path, choose(on, choose(is_one, m.entry[1][1], m.entry[1][0]), {is_one ? 1.0 : 0.0, 0}));
      bit.words[path] &= ~bit.mask;
    });
  };
  where.mask ? loop([=](size_t path) { return is_on(where, path); }) : loop([](size_t) { return true; });
}

// The entries are Numbers or doubles.
template <class Entry, class IsOn>
double transform_with(size_t count, IsOn is_on, Entry m00, Entry m01, Entry m10, Entry m11, double tolerance,
                      PairColumns pair, Column amplitudes) {
  return sum_over_paths<double>(count, [=](size_t path) {
    const Number zero = read(pair.of[0], path), one = read(pair.of[1], path);
    const bool on = is_on(path);
    const auto update = [&](Column to, Number before, Number from_zero, Number from_one) {
      const Number after = choose(on, from_zero + from_one, before);
      const bool cancelled = on & (size(after) <= tolerance * (size(from_zero) + size(from_one)));
      write(to, path, choose(cancelled, {0, 0}, after));
      return cancelled ? weight(after) : 0.0;
    };
    const double dropped =
        update(pair.of[0], zero, zero * m00, one * m01) + update(pair.of[1], one, zero * m10, one * m11);
    return dropped * weight(read(amplitudes, path));
  });
}

double transform(size_t count, Where where, const Matrix2& matrix, double tolerance, PairColumns pair,
                 Column amplitudes) {
  const Number m00 = matrix.entry[0][0], m01 = matrix.entry[0][1], m10 = matrix.entry[1][0], m11 = matrix.entry[1][1];
  // A real matrix with no controls, such as H, takes half the arithmetic.
  if (!where.mask && m00.im == 0 && m01.im == 0 && m10.im == 0 && m11.im == 0) {
    const auto always = [](size_t) { return true; };
    return transform_with(count, always, m00.re, m01.re, m10.re, m11.re, tolerance, pair, amplitudes);
  }
  const auto controlled = [=](size_t path) { return is_on(where, path); };
  return transform_with(count, controlled, m00, m01, m10, m11, tolerance, pair, amplitudes);
}

size_t count_superposed(size_t count, PairColumns pair) {
  return sum_over_paths<size_t>(count, [=](size_t path) {
    const bool has_zero = size(read(pair.of[0], path)) > 0, has_one = size(read(pair.of[1], path)) > 0;
    return has_zero & has_one;
  });
}

void pair_to_bit(size_t count, PairColumns pair, BitColumn bit, Column amplitudes) {
  for_each_path(count, [=](size_t path) {
    const Number zero = read(pair.of[0], path), one = read(pair.of[1], path);
    bit.words[path] |= size(one) > 0 ? bit.mask : 0;
    write(amplitudes, path, read(amplitudes, path) * (zero + one));
  });
}

constexpr Loops kLoops = {count_on, mark_off,    multiply,  multiply_by_bits, flip,
                          exchange, bit_to_pair, transform, count_superposed, pair_to_bit};

}  // namespace

const Loops Loops::DISTSIM_SET = kLoops;

}  // namespace distsim::paths
