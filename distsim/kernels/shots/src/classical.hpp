// Classical bits, and the expressions of circuit/classical.py on those values that fit in a machine's integers.
#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <stdexcept>
#include <string>
#include <vector>

#include "common/stage.h"

namespace distsim::shots {

// A byte for each classical bit.
using Memory = std::vector<std::uint8_t>;
using Integer = std::int64_t;
using Expression = std::function<Integer(const Memory&)>;

inline Expression constant(Integer value) {
  return [value](const Memory&) { return value; };
}

inline Integer value_of(const std::vector<int>& clbits, const Memory& memory) {
  u64 value = 0;
  for (auto clbit = clbits.rbegin(); clbit != clbits.rend(); ++clbit) value = 2 * value + memory[*clbit];
  return Integer(value);
}

inline Expression number_in(std::vector<int> clbits) {
  return [clbits](const Memory& memory) { return value_of(clbits, memory); };
}

// The caller rules out overflow, a divisor of zero and a shift out of range. Here they only do no harm.
inline Expression combined(const std::string& name, Expression left, Expression right) {
  using I = Integer;
  static const std::map<std::string, I (*)(I, I)> operators = {
      {"==", [](I a, I b) -> I { return a == b; }},
      {"!=", [](I a, I b) -> I { return a != b; }},
      {"<", [](I a, I b) -> I { return a < b; }},
      {"<=", [](I a, I b) -> I { return a <= b; }},
      {">", [](I a, I b) -> I { return a > b; }},
      {">=", [](I a, I b) -> I { return a >= b; }},
      {"&&", [](I a, I b) -> I { return a && b; }},
      {"||", [](I a, I b) -> I { return a || b; }},
      {"&", [](I a, I b) -> I { return a & b; }},
      {"|", [](I a, I b) -> I { return a | b; }},
      {"^", [](I a, I b) -> I { return a ^ b; }},
      {"+", [](I a, I b) -> I { return u64(a) + u64(b); }},
      {"-", [](I a, I b) -> I { return u64(a) - u64(b); }},
      {"*", [](I a, I b) -> I { return u64(a) * u64(b); }},
      {"/", [](I a, I b) -> I { return b > 0 ? a / b : 0; }},
      {"%", [](I a, I b) -> I { return b > 0 ? a % b : 0; }},
      {"<<", [](I a, I b) -> I { return u64(a) << (b & 63); }},
      {">>", [](I a, I b) -> I { return a >> (b & 63); }},
  };
  const auto found = operators.find(name);
  if (found == operators.end()) throw std::invalid_argument("there is no operator " + name);
  return [apply = found->second, left, right](const Memory& memory) { return apply(left(memory), right(memory)); };
}

}  // namespace distsim::shots
