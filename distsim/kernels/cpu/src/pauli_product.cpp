#include "pauli_product.hpp"

#include <algorithm>

#include "checks.hpp"
#include "common/bits.hpp"
#include "sweep.hpp"
#include "workspace.hpp"

namespace distsim {

PauliProduct::PauliProduct(ArrayShape shape, std::vector<u64> basis, const u64* xs, const u64* zs,
                           const bool* imaginary, std::size_t count, bool real)
    : shape_(shape), tile_(shape, std::move(basis)), part_bits_(!real) {
  // The widest vectors of which a block is contiguous.
  const int narrowest = shape.single ? 2 : 1;
  auto fits = [&](int lanes) { return tile_.has_runs_of(lanes + kProductBlockBits - part_bits_); };
  int lanes = lowest_bit(shape.vector_bytes / (shape.single ? 4 : 8));
  while (lanes > narrowest && !fits(lanes)) --lanes;
  const bool has_vectors = fits(lanes);
  lane_bits_ = has_vectors ? lanes : 0;
  block_bits_ = has_vectors ? kProductBlockBits : 0;

  const int inside_block = lane_bits_ + block_bits_;
  addresses_.resize(std::size_t{1} << (tile_.bits() + part_bits_ - inside_block));
  for (std::size_t i = 1; i < addresses_.size(); ++i) {
    const int bit = inside_block + lowest_bit(i) - part_bits_;
    addresses_[i] = addresses_[i & (i - 1)] ^ (bit < 0 ? 1 : tile_.basis[bit] << part_bits_);
  }

  std::vector<RealString> strings;
  for (std::uint32_t i = 0; i < count; ++i) {
    const TileString string = tile_.string(xs[i], zs[i]);
    require(!real || !imaginary[i], "an imaginary string has no real product");
    strings.push_back({{string.x << part_bits_ | imaginary[i], string.z << part_bits_ | imaginary[i]}, zs[i], i});
  }
  auto place = [&](const RealString& string) {
    return std::make_pair(string.in_tile.x & low_bits(lane_bits_), string.in_tile.x);
  };
  std::stable_sort(strings.begin(), strings.end(), [&](auto& a, auto& b) { return place(a) < place(b); });
  for (std::size_t first = 0; first < count;) first = add_term(strings, first);
  rounds_.push_back(static_cast<std::uint32_t>(terms_.size()));
}

// Takes as many strings as one table can serve, and returns their end.
std::size_t PauliProduct::add_term(const std::vector<RealString>& strings, std::size_t first) {
  const std::uint32_t x = strings[first].in_tile.x;
  ProductTerm term{};
  term.vector_flip = x >> lane_bits_, term.lane_flip = x & low_bits(lane_bits_);

  // Bit i of a vector's entry is the parity of parities[i] in its number. Each string's sign is a product of those.
  u64 parities[kTermSignBits];
  int known = 0;
  std::size_t end = first;
  for (; end < strings.size() && strings[end].in_tile.x == x; ++end) {
    const RealString& string = strings[end];
    PauliSigns signs{string.z, 0, static_cast<std::uint32_t>(string.in_tile.z & low_bits(lane_bits_))};
    u64 rest = string.in_tile.z >> lane_bits_;
    const bool negated = __builtin_parityll(rest & term.vector_flip);
    for (int i = 0; i < known; ++i) {
      if (rest & parities[i] & -parities[i]) rest ^= parities[i], signs.entries |= 1u << i;
    }
    if (rest && known == kTermSignBits) break;
    if (rest) signs.entries |= 1u << known, parities[known++] = rest;
    strings_.push_back({signs, string.number, negated});
  }
  term.first_string = static_cast<std::uint32_t>(first), term.end_string = static_cast<std::uint32_t>(end);

  auto entry_of = [&](u64 vector) {
    u64 entry = 0;
    for (int i = 0; i < known; ++i) entry |= __builtin_parityll(vector & parities[i]) << i;
    return entry;
  };
  constexpr u64 kEachByte = ~u64{0} / 255;
  for (int vector = 0; vector < 1 << block_bits_; ++vector) term.entries |= entry_of(vector) << 8 * vector;
  for (int step = 0; step < lowest_bit(addresses_.size()); ++step) {
    term.steps[step] = kEachByte * entry_of(low_bits(step + 1) << block_bits_);
  }

  term.table = terms_.empty() ? 0 : terms_.back().table + terms_.back().table_size;
  term.table_size = 1u << known;
  if (term.table + term.table_size > kRoundEntries || terms_.size() - rounds_.back() == kRoundTerms) {
    rounds_.push_back(static_cast<std::uint32_t>(terms_.size()));
    term.table = 0;
  }
  terms_.push_back(term);
  return end;
}

void PauliProduct::run(ProductOperands operands, int threads) const {
  require(operands.total != operands.ket || !size(), "Pauli strings cannot be added in place");
  const u64 origin_mask = low_bits(shape_.bits) & ~tile_.pivots, tiles = u64{1} << count_bits(origin_mask);
  const bool contiguous = tile_.has_runs_of(tile_.bits());
  const ProductProgram program{origin_mask,   part_bits_,     contiguous,         addresses_.size(), addresses_.data(),
                               terms_.data(), rounds_.data(), rounds_.size() - 1, strings_.data()};
  double* const sums = operands.sums;
  std::vector<double> by_tile(sums ? 2 * tiles : 0);
  if (sums) operands.sums = by_tile.data();
  operands.outer <<= shape_.bits;
  const ProductRunner runner = runners_for(lane_bits_, shape_.single).product;
  const std::size_t tile_bytes = std::size_t{shape_.single ? 8u : 16u} << tile_.bits();
  for_tiles(tiles, static_cast<int>(std::min<u64>(threads, tiles)), 2 * tile_bytes,
            [&](u64 first, u64 end, void* workspace, int) { runner(program, operands, first, end, workspace); });
  for (std::size_t i = 0; i < by_tile.size(); ++i) sums[i % 2] += by_tile[i];
}

}  // namespace distsim
