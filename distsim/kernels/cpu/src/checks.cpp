#include "checks.hpp"

#include <algorithm>
#include <numeric>
#include <string>

namespace distsim {
namespace {

// `MAX_QUBITS` and `MAX_DENSE_QUBITS` in the planner, and the lane bits of the widest vector.
constexpr int kMaxBits = 62, kMaxDenseTargets = 3, kMaxLaneBits = 4;

u64 index_mask(int bits) {
  require(0 <= bits && bits <= kMaxBits, "an array must have 0 to 62 bits");
  return low_bits(bits);
}

bool within(u64 mask, u64 allowed) { return !(mask & ~allowed); }

// The mask of the positions, which must be distinct and below `bits`.
template <class Position>
u64 distinct_bits(const Position* positions, std::size_t count, int bits, const char* otherwise) {
  u64 mask = 0;
  for (std::size_t i = 0; i < count; ++i) {
    const u64 position = static_cast<u64>(positions[i]);
    require(position < static_cast<u64>(bits) && !((mask >> position) & 1), otherwise);
    mask |= u64{1} << position;
  }
  return mask;
}

u64 bits_read(const Condition& condition) { return condition.ones | condition.zeros; }

u64 weighted_bits(const Digits& digits) {
  u64 mask = 0;
  for (std::size_t bit = 0; bit < digits.weights.size(); ++bit) mask |= u64{digits.weights[bit] != 0} << bit;
  return mask;
}

// Bits above the array are not checked, because one of them stands for all the unallocated qubits.
void check_consistent(int bits, const Condition& condition) {
  require(!(condition.ones & condition.zeros & low_bits(bits)), "a condition asks for both 0 and 1 on one bit");
}

void check_local_condition(int bits, const Condition& condition, u64 targets) {
  require(within(bits_read(condition), index_mask(bits)), "a condition reads a bit outside the array");
  require(!(bits_read(condition) & targets), "a condition reads one of its operation's targets");
  check_consistent(bits, condition);
}

void check_tile(const EncodedStage& stage) {
  const u64 array = index_mask(stage.bits);
  require(stage.positions.size() <= kMaxTileBits, "the tile is too large");
  const int tile_bits = static_cast<int>(stage.positions.size()), lane_bits = stage.lane_bits;
  const u64 tile = distinct_bits(stage.positions.data(), tile_bits, stage.bits,
                                 "a tile's positions must be distinct bits of the array");
  require(std::is_sorted(stage.positions.begin(), stage.positions.end()), "a tile's positions must rise");
  const char* const bad_order = "a stage's order must list each bit of its tile once";
  require(stage.order.size() == stage.positions.size(), bad_order);
  distinct_bits(stage.order.data(), tile_bits, tile_bits, bad_order);
  require(0 <= stage.valid_bits && stage.valid_bits <= stage.bits, "a stage's valid bits must be bits of the array");
  require(within(array & ~low_bits(stage.valid_bits), tile), "the bits that a stage adds must be in its tile");
  require(0 <= lane_bits && lane_bits <= kMaxLaneBits, "a vector must have 0 to 4 lane bits");
  require(!lane_bits || tile_bits >= 2 * lane_bits + kMaxDenseTargets, "the tile is too small for its lanes");
  require(within(low_bits(lane_bits), tile), "the lanes must be the lowest bits of the array");
}

// What a pass of one kind may be.
struct PassShape {
  u64 least_targets = 0, most_targets = 0;
  u64 numbers = 0;
  u64 details = 1;  // `detail` is below this.
  bool conditional = false;
};

PassShape shape_of(const EncodedPass& pass, u64 lane_bits) {
  const u64 targets = pass.target_count, size = u64{1} << targets;
  switch (pass.kind) {
    case kPhases: return {};
    case kButterfly: return {1, kMaxTargets, targets + (pass.detail ? 2 * size : 0), 2, true};
    case kDense: return {1, kMaxDenseTargets, 3 * size * size, 1, true};
    case kPermute: return {1, 2, 0, size, true};
    case kTranspose: return {std::max<u64>(lane_bits, 1), lane_bits, 0, 1, false};
    case kScale: return {0, 0, 1, 1, true};
    case kParity: return {0, 0, 2, 1, true};
    default: throw std::invalid_argument("a pass is of no known kind");
  }
}

// Returns how many numbers the pass uses. `lanes` has the tile's bits that lie in the lanes before it.
u64 check_pass(const EncodedStage& stage, const EncodedPass& pass, u64 lanes) {
  const char* const bad_count = "a pass has the wrong number of targets for its kind";
  require(pass.target_count <= kMaxTargets, bad_count);
  const PassShape shape = shape_of(pass, stage.lane_bits);
  require(shape.least_targets <= pass.target_count && pass.target_count <= shape.most_targets, bad_count);
  require(pass.detail < shape.details, "a pass's detail is out of range");

  const u64 targets = distinct_bits(pass.targets, pass.target_count, static_cast<int>(stage.positions.size()),
                                    "a pass's targets must be distinct bits of the tile");
  const bool is_flip = pass.kind == kPermute && pass.target_count == 1;
  require(is_flip || !(targets & lanes), "only a flip can have its target in the lanes");

  const Condition& condition = pass.condition;
  require(shape.conditional || !bits_read(condition), "a pass of this kind takes no condition");
  require(pass.kind != kParity || !condition.zeros, "a parity counts only bits that are 1");
  require(!(bits_read(condition) & targets), "a condition reads one of its pass's targets");
  require(pass.kind != kButterfly || !(bits_read(condition) & lanes), "a butterfly's condition reads a lane");
  check_consistent(stage.bits, condition);
  for (u64 i = pass.first_term; i < pass.end_term; ++i) {
    const Condition& term = stage.term_conditions[i];
    check_consistent(stage.bits, term);
    if (pass.kind != kButterfly) continue;
    require(bits_read(term) & targets, "a butterfly's phase must read one of its targets");
    require(within(condition.ones, term.ones) && within(condition.zeros, term.zeros),
            "a butterfly's phase must share its condition");
  }
  return shape.numbers;
}

}  // namespace

int bits_of_size(u64 size) {
  require(count_bits(size) == 1, "the size of an array must be a power of two");
  return lowest_bit(size);
}

void check_threads(int threads) { require(threads >= 1, "a kernel needs at least one thread"); }

void check_stage(const EncodedStage& stage, std::size_t term_count) {
  check_tile(stage);
  const char* const bad_terms = "a stage's passes must use exactly its terms, in order";
  const char* const bad_numbers = "a stage's passes must use exactly its numbers, in order";
  const int lane_bits = stage.lane_bits;
  u64 lanes[kMaxLaneBits], terms = 0, numbers = 0;
  std::iota(lanes, lanes + kMaxLaneBits, 0);
  for (const EncodedPass* pass = stage.passes; pass != stage.passes + stage.pass_count; ++pass) {
    require(pass->first_term == terms && terms <= pass->end_term && pass->end_term <= term_count, bad_terms);
    require(pass->first_number == numbers, bad_numbers);
    u64 in_lanes = 0;
    for (int lane = 0; lane < lane_bits; ++lane) in_lanes |= u64{1} << lanes[lane];
    numbers += check_pass(stage, *pass, in_lanes);
    terms = pass->end_term;
    if (pass->kind == kTranspose) std::copy_n(pass->targets, kMaxLaneBits, lanes);
  }
  require(terms == term_count, bad_terms);
  require(numbers == stage.number_count, bad_numbers);
  for (int lane = 0; lane < lane_bits; ++lane) {
    require(static_cast<u64>(stage.order[lane]) == lanes[lane], "a stage must store its lanes in the lowest bits");
  }
}

void check_digits(int bits, const Digits& digits, u64 table_size) {
  index_mask(bits);
  require(digits.weights.size() <= static_cast<std::size_t>(bits), "a digit has a weight for a bit outside the array");
  // No exclusive-or of the weights is larger than their union.
  u64 largest = digits.base;
  for (u64 weight : digits.weights) largest |= weight;
  require(count_bits(table_size) == 1, "the size of a table by digit must be a power of two");
  require(largest < table_size, "a digit lies past the end of its table");
}

void check_diagonal(int bits, const Digits& digits, u64 entries, Condition condition) {
  check_digits(bits, digits, entries);
  check_local_condition(bits, condition, weighted_bits(digits));
}

void check_matrix(int bits, const std::vector<int>& positions, const std::vector<u64>& shape, Condition condition) {
  index_mask(bits);
  const u64 targets = distinct_bits(positions.data(), positions.size(), bits,
                                    "a matrix's positions must be distinct bits of the array");
  const u64 size = u64{1} << positions.size();
  if (shape != std::vector<u64>{size, size}) {
    std::string given;
    for (u64 extent : shape) given += (given.empty() ? "" : " x ") + std::to_string(extent);
    const std::string side = std::to_string(size);
    throw std::invalid_argument("a matrix on " + std::to_string(positions.size()) + " bit(s) must be " + side + " x " +
                                side + ", not " + given);
  }
  check_local_condition(bits, condition, targets);
}

void check_position(int bits, int position) {
  require(0 <= position && position < bits, "the position is no bit of the array");
}

void check_part(int bits, u64 fixed, u64 value) {
  require(within(fixed, index_mask(bits)), "a fixed bit lies outside the array");
  require(within(value, fixed), "a value has a bit that is not fixed");
}

void check_probabilities(int bits, const Digits& digits, u64 bins, u64 fixed, const u64* values, u64 rows) {
  check_digits(bits, digits, bins);
  check_part(bits, fixed, std::accumulate(values, values + rows, u64{0}, [](u64 all, u64 one) { return all | one; }));
  require(!(fixed & weighted_bits(digits)), "a fixed bit has a weight");
}

void check_multiplication(int bits, const std::vector<int>& positions, u64 flips, u64 inverse, u64 modulus,
                          Condition condition) {
  index_mask(bits);
  const u64 targets =
      distinct_bits(positions.data(), positions.size(), kMaxBits, "a register's positions must be distinct bits");
  const u64 values = u64{1} << positions.size();
  require(flips < values, "a flip lies outside the register");
  require(1 <= modulus && modulus <= values, "the modulus does not fit the register");
  require(inverse < modulus && std::gcd(inverse, modulus) == 1, "the factor must be a unit below the modulus");
  require(!(bits_read(condition) & targets), "a condition reads one of its operation's targets");
  check_consistent(bits, condition);
}

}  // namespace distsim
