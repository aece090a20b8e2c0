// Multiplication modulo N, for registers of any width. A number is several words, the least significant first.
#pragma once

#include "steps.hpp"

namespace distsim::paths {

inline bool is_less(const u64* a, const u64* b, size_t words) {
  while (--words && a[words] == b[words]) continue;
  return a[words] < b[words];
}

// sum ← (sum + term) mod N, for two numbers below N.
inline void add_modulo(u64* sum, const u64* term, const u64* modulus, size_t words) {
  __uint128_t carry = 0;
  for (size_t word = 0; word < words; ++word, carry >>= 64) sum[word] = (carry = carry + sum[word] + term[word]);
  if (is_less(sum, modulus, words)) return;
  __int128_t borrow = 0;
  for (size_t word = 0; word < words; ++word, borrow >>= 64) sum[word] = (borrow = borrow + sum[word] - modulus[word]);
}

// The product that a `kMultiply` action makes of the value.
inline void multiply_modulo(const Action& action, const u64* value, u64* product) {
  const size_t words = action.multiplier_words();
  const u64 *modulus = action.integers.data(), *multiples = modulus + words;
  if (!is_less(value, modulus, words)) return void(std::copy_n(value, words, product));
  if (words == 1 && action.targets) return void(*product = static_cast<__uint128_t>(*value) * *multiples % *modulus);
  std::fill_n(product, words, 0);
  for (size_t bit = 0; bit < action.targets; ++bit) {
    if ((value[bit / 64] >> (bit % 64)) & 1) add_modulo(product, multiples + bit * words, modulus, words);
  }
}

}  // namespace distsim::paths
