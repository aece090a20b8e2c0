#include "pauli_sweep.hpp"

#include <algorithm>
#include <cmath>

#include "common/bits.hpp"
#include "checks.hpp"
#include "sweep.hpp"
#include "workspace.hpp"

namespace distsim {
namespace {

u64 highest_of(u64 mask) { return mask ? u64{1} << (63 - __builtin_clzll(mask)) : 0; }
u64 lowest_of(u64 mask) { return mask & -mask; }

}  // namespace

PauliTile::PauliTile(ArrayShape shape, std::vector<u64> masks) : basis(std::move(masks)) {
  require(bits() <= kMaxPauliTileBits, "the tile is too large");
  require(0 <= shape.bits && shape.bits < 63, "the array is too large");
  loops_for(shape.vector_bytes, shape.single);
  std::sort(basis.begin(), basis.end());
  for (u64 mask : basis) pivots |= highest_of(mask);
  for (u64 mask : basis) {
    require(count_bits(mask & pivots) == 1 && count_bits(pivots) == bits() && !(mask >> shape.bits),
            "the tile's masks must be inside the array, each with a pivot of its own");
  }
}

bool PauliTile::has_runs_of(int run_bits) const { return (pivots & low_bits(run_bits)) == low_bits(run_bits); }

TileString PauliTile::string(u64 x, u64 z) const {
  TileString in_tile{};
  u64 outside = x;
  for (int bit = 0; bit < bits(); ++bit) {
    if (x & highest_of(basis[bit])) in_tile.x |= 1u << bit, outside ^= basis[bit];
    in_tile.z |= __builtin_parityll(z & basis[bit]) << bit;
  }
  require(!outside, "a Pauli string leads out of its tile");
  return in_tile;
}

PauliSweep::PauliSweep(ArrayShape shape, std::vector<u64> basis, const u64* xs, const u64* zs, const bool* imaginary,
                       std::size_t count)
    : shape_(shape), tile_(shape, std::move(basis)) {
  const int lanes = lowest_bit(shape.vector_bytes / (shape.single ? 4 : 8));
  const bool has_vectors = tile_.bits() > lanes + kCornerBits && tile_.has_runs_of(lanes);
  lane_bits_ = has_vectors ? lanes : 0;
  corner_bits_ = has_vectors ? kCornerBits : 0;
  runner_ = runners_for(lane_bits_, shape.single).paulis;

  addresses_.resize(std::size_t{1} << (tile_.bits() - lane_bits_));
  for (std::size_t i = 1; i < addresses_.size(); ++i) {
    addresses_[i] = addresses_[i & (i - 1)] ^ tile_.basis[lane_bits_ + lowest_bit(i)];
  }
  for (std::size_t i = 0; i < count; ++i) add_string(xs[i], zs[i], imaginary[i]);
  end_pass();
}

void PauliSweep::add_string(u64 x, u64 z, bool imaginary) {
  const auto [x_in_tile, z_in_tile] = tile_.string(x, z);
  const bool odd = __builtin_parityll(x & z);
  rotations_ &= odd != imaginary;

  const PauliPass* last = passes_.empty() ? nullptr : &passes_.back();
  if (!last || ((last->vector_flip << lane_bits_) | last->lane_flip) != x_in_tile || last->imaginary != imaginary ||
      last->odd != odd) {
    begin_pass(x_in_tile, imaginary, odd);
  }

  // The sign is a product of those that the table tells apart already, and perhaps of one more.
  const u64 by_vector = z_in_tile >> lane_bits_;
  PauliSigns signs{z, 0, static_cast<std::uint32_t>(z_in_tile & low_bits(lane_bits_))};
  for (int bit = 0; bit < corner_bits_; ++bit)
    signs.entries |= ((by_vector & passes_.back().corners[1 << bit]) != 0) << bit;
  u64 rest = by_vector & loop_bits_;
  for (std::size_t i = 0; i < parities_.size(); ++i) {
    if (rest & lowest_of(parities_[i])) rest ^= parities_[i], signs.entries |= 1u << (corner_bits_ + i);
  }
  if (rest && parities_.size() == kSignBits) {
    begin_pass(x_in_tile, imaginary, odd);
    return add_string(x, z, imaginary);
  }
  if (rest) {
    signs.entries |= 1u << (corner_bits_ + parities_.size());
    parities_.push_back(rest);
  }
  signs_.push_back(signs);
}

void PauliSweep::begin_pass(std::uint32_t x, bool imaginary, bool odd) {
  end_pass();
  PauliPass pass{};
  pass.first_string = static_cast<std::uint32_t>(signs_.size());
  pass.vector_flip = x >> lane_bits_;
  pass.lane_flip = x & low_bits(lane_bits_);
  pass.imaginary = imaginary, pass.odd = odd;
  // Of each pair of vectors, the loop visits the one without the highest bit in which they differ.
  loop_bits_ = (addresses_.size() - 1) & ~highest_of(pass.vector_flip);
  for (int corner = 0; corner < 1 << corner_bits_; ++corner) pass.corners[corner] = deposit(corner, loop_bits_);
  loop_bits_ &= ~u64{pass.corners[(1 << corner_bits_) - 1]};
  parities_.clear();
  passes_.push_back(pass);
}

void PauliSweep::end_pass() {
  if (passes_.empty()) return;
  PauliPass& pass = passes_.back();
  pass.end_string = static_cast<std::uint32_t>(signs_.size());
  pass.entries = 1u << (corner_bits_ + parities_.size());
  pass.iterations = 1u << count_bits(loop_bits_);
  for (int step = 0; step < count_bits(loop_bits_); ++step) {
    const u64 changed = deposit(low_bits(step + 1), loop_bits_);
    pass.steps[step].vector = static_cast<std::uint32_t>(changed);
    for (std::size_t i = 0; i < parities_.size(); ++i) {
      pass.steps[step].entry |= __builtin_parityll(changed & parities_[i]) << (corner_bits_ + i);
    }
  }
}

std::vector<double> PauliSweep::cosines_and_sines(const double* angles) const {
  require(rotations_, "the exponential of a Hermitian string is no rotation");
  std::vector<double> numbers(2 * size());
  for (std::size_t i = 0; i < size(); ++i)
    numbers[2 * i] = std::cos(angles[i]), numbers[2 * i + 1] = std::sin(angles[i]);
  return numbers;
}

void PauliSweep::rotate(void* state, const double* angles, u64 outer, int threads) const {
  run({PauliTask::kRotate, state, state, outer << shape_.bits, cosines_and_sines(angles).data(), nullptr}, threads);
}

void PauliSweep::overlaps(const void* bra, const void* ket, double* sums, u64 outer, int threads) const {
  run({PauliTask::kOverlap, const_cast<void*>(bra), const_cast<void*>(ket), outer << shape_.bits, nullptr, sums},
      threads);
}

void PauliSweep::rotate_adjoint(void* bra, void* ket, const double* angles, double* sums, u64 outer,
                                int threads) const {
  run({PauliTask::kAdjoint, bra, ket, outer << shape_.bits, cosines_and_sines(angles).data(), sums}, threads);
}

void PauliSweep::run(PauliOperands operands, int threads) const {
  const u64 origin_mask = low_bits(shape_.bits) & ~tile_.pivots;
  const PauliProgram program{origin_mask,    addresses_.size(), addresses_.data(),
                             passes_.data(), passes_.size(),    signs_.data()};
  const std::size_t tile_bytes = std::size_t{shape_.single ? 8u : 16u} << tile_.bits();
  sum_over_tiles(u64{1} << count_bits(origin_mask), threads, 2 * tile_bytes, operands.sums, operands.sums ? size() : 0,
                 [&](u64 first, u64 end, void* workspace, double* sums) {
                   PauliOperands own = operands;
                   own.sums = sums;
                   runner_(program, own, first, end, workspace);
                 });
}

}  // namespace distsim
