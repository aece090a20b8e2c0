// Complex numbers, without the checks for infinities that keep std::complex from being vectorised.
#pragma once

#include <cstddef>
#include <cstdint>

namespace distsim::paths {

using std::size_t;
using u64 = std::uint64_t;

struct Number {
  double re, im;
};

// Static, so that the linker cannot share a copy that was built for one instruction set with code for another.
static inline Number operator+(Number a, Number b) { return {a.re + b.re, a.im + b.im}; }
static inline Number operator-(Number a, Number b) { return {a.re - b.re, a.im - b.im}; }
static inline Number operator*(Number a, Number b) { return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re}; }
static inline Number operator*(Number a, double b) { return {a.re * b, a.im * b}; }
static inline bool operator==(Number a, Number b) { return a.re == b.re && a.im == b.im; }
static inline Number conjugate(Number a) { return {a.re, -a.im}; }
static inline double weight(Number a) { return a.re * a.re + a.im * a.im; }
// Within √2 of the modulus, and it cannot underflow.
static inline double size(Number a) { return __builtin_fabs(a.re) + __builtin_fabs(a.im); }

// A sum is zero if it is this much smaller than its terms, since that is what rounding leaves of zero.
constexpr double kCancelled = 0x1p-46;
// The amplitudes of a pair gather more rounding with each gate that they take, up to a cap.
constexpr double kCancelledPerGate = 0x1p-51, kCancelledAtMost = 0x1p-36;

}  // namespace distsim::paths
