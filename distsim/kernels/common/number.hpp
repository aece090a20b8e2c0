// Complex numbers, without the checks for infinities that keep std::complex from being vectorised.
#pragma once

#include "common/arithmetic.h"

namespace distsim {

using Number = Complex<double>;

// Static, so that the linker cannot share a copy that was built for one instruction set with code for another.
static inline Number operator+(Number a, Number b) { return {a.re + b.re, a.im + b.im}; }
static inline Number operator-(Number a, Number b) { return {a.re - b.re, a.im - b.im}; }
static inline Number operator*(Number a, Number b) { return times(a, b); }
static inline Number operator*(Number a, double b) { return {a.re * b, a.im * b}; }
static inline bool operator==(Number a, Number b) { return a.re == b.re && a.im == b.im; }
static inline Number conjugate(Number a) { return {a.re, -a.im}; }
static inline double weight(Number a) { return a.re * a.re + a.im * a.im; }
// Within √2 of the modulus, and it cannot underflow.
static inline double size(Number a) { return __builtin_fabs(a.re) + __builtin_fabs(a.im); }

}  // namespace distsim
