#include "compiler.hpp"

#include <algorithm>
#include <cmath>
#include <complex>
#include <numeric>
#include <utility>

#include "common/bits.hpp"

namespace distsim {
namespace {

// As powers of two, in bytes: one way of the L1 cache, and a block that leaves room there for tables.
constexpr int kCacheWayBits = 12, kBlockBits = 14;
constexpr int kWidestVectorReals = 16;
constexpr double kRounding = 2e-15;

u64 mask_of(const std::vector<int>& bits) {
  u64 mask = 0;
  for (int bit : bits) mask |= u64{1} << bit;
  return mask;
}

void append_bits(std::vector<int>& bits, u64 mask) {
  for (; mask; mask &= mask - 1) bits.push_back(lowest_bit(mask));
}

void narrow(Condition& condition, const Condition& by) {
  condition.ones |= by.ones;
  condition.zeros |= by.zeros;
}

std::int32_t weight_in(const std::vector<int>& bits, int bit) {
  const auto found = std::find(bits.begin(), bits.end(), bit);
  return found == bits.end() ? 0 : 1 << (found - bits.begin());
}

bool are_twiddles(const double* inner, int targets, double sign) {
  for (int half = 2; half < (1 << targets); half *= 2) {
    for (int k = 1; k < half; ++k) {
      const std::complex<double> factor(inner[2 * (half + k)], inner[2 * (half + k) + 1]);
      if (std::abs(factor - std::polar(1.0, sign * M_PI * k / half)) > kRounding) return false;
    }
  }
  return true;
}

Shape shape_of(const double* tangents, int targets, bool has_inner) {
  const double* const inner = tangents + targets;
  if (!std::all_of(tangents, inner, [](double tangent) { return std::abs(tangent - 1) < kRounding; })) {
    return has_inner ? Shape::kInner : Shape::kPlain;
  }
  if (!has_inner) return Shape::kEven;
  if (are_twiddles(inner, targets, 1)) return Shape::kFourier;
  return are_twiddles(inner, targets, -1) ? Shape::kInverseFourier : Shape::kEvenInner;
}

}  // namespace

Compiler::Compiler(const EncodedStage& stage, bool single, u64 outer)
    : stage_(stage),
      tile_bits_(static_cast<int>(stage.positions.size())),
      lane_bits_(stage.lane_bits),
      real_bits_(single ? 2 : 3),
      lane_mask_(low_bits(stage.lane_bits)),
      bit_of_(tile_bits_) {
  std::iota(bit_of_.begin(), bit_of_.end(), 0);
  drafts_.reserve(stage.pass_count);
  for (std::size_t i = 0; i < stage.pass_count; ++i) add(stage.passes[i]);
  form_groups();
  map_vectors();
  if (single) single_numbers_.assign(stage.numbers, stage.numbers + stage.number_count);
  program_.numbers = single ? static_cast<const void*>(single_numbers_.data()) : stage.numbers;
  program_.tile_bits = tile_bits_;
  program_.tile_count = u64{1} << (stage.bits - tile_bits_);
  program_.out_of_tile_mask = low_bits(stage.bits) & ~mask_of(stage.positions);
  program_.outer = outer << stage.bits;
  program_.scale = stage.scale;
  program_.passes = passes_.data();
  program_.pass_count = passes_.size();
  program_.groups = groups_.data();
  program_.group_count = groups_.size();
  program_.terms = terms_.data();
  program_.scalars = scalars_.data();
  program_.scalar_count = scalars_.size();
}

// Padded, so that the vectors of one butterfly fall in different sets of the L1 cache.
std::int32_t Compiler::stride(int bit) const {
  const int way = kCacheWayBits - (lane_bits_ + real_bits_ + 1);
  const std::int32_t plain = 1 << (bit - lane_bits_);
  return plain + (plain >> way) + (plain >> (2 * way));
}

Compiler::Placed Compiler::place(const Condition& condition) const {
  const u64 tile = low_bits(tile_bits_);
  auto move = [&](u64 mask) {
    u64 moved = 0;
    for (mask &= tile; mask; mask &= mask - 1) moved |= u64{1} << bit_of_[lowest_bit(mask)];
    return moved;
  };
  return {{move(condition.ones), move(condition.zeros)}, {condition.ones & ~tile, condition.zeros & ~tile}, {1, 0}, 0};
}

void Compiler::add(const EncodedPass& encoded) {
  std::vector<int> targets;
  for (u64 i = 0; i < encoded.target_count; ++i) targets.push_back(bit_of_[encoded.targets[i]]);

  // The terms of a butterfly share its condition, so that goes to the loops that apply them and not into their tables.
  const Condition shared = encoded.kind == kButterfly ? encoded.condition : Condition{};
  const std::size_t first_draft = drafts_.size();
  std::vector<Placed> terms;
  for (u64 i = encoded.first_term; i < encoded.end_term; ++i) {
    const Condition& condition = stage_.term_conditions[i];
    Placed term = place({condition.ones & ~shared.ones, condition.zeros & ~shared.zeros});
    term.factor = stage_.term_factors[i];
    term.source = static_cast<std::uint32_t>(i);
    if (!term.in_tile.ones && !term.in_tile.zeros) {
      scalars_.push_back({term.out_of_tile, 0, term.source, term.factor});
    } else if (term.in_tile.zeros || count_bits(term.in_tile.ones | lane_mask_) > kTableBits - real_bits_ - 1) {
      add_factor(term);
    } else {
      terms.push_back(term);
    }
  }
  Draft draft = encoded.kind == kButterfly ? with_tables(terms, targets) : Draft{};
  while (!terms.empty()) {
    if (terms.size() == 1) {
      add_factor(terms[0]);
      break;
    }
    drafts_.push_back(with_tables(terms, {}));
  }

  const Placed controls = place(encoded.condition);
  for (std::size_t i = first_draft; encoded.kind == kButterfly && i < drafts_.size(); ++i) {
    narrow(drafts_[i].in_tile, controls.in_tile);
    narrow(drafts_[i].pass.out_of_tile, controls.out_of_tile);
  }
  Pass& pass = draft.pass;
  draft.targets = targets;
  draft.in_tile = controls.in_tile;
  pass.out_of_tile = controls.out_of_tile;
  pass.first_number = static_cast<std::uint32_t>(encoded.first_number);
  pass.source = static_cast<std::uint32_t>(stage_.term_count() + encoded.first_number);
  switch (encoded.kind) {
    case kButterfly:
      pass.loop = Loop::kButterfly;
      pass.shape = shape_of(stage_.numbers + encoded.first_number, static_cast<int>(targets.size()), encoded.detail);
      break;
    case kDense: pass.loop = Loop::kDense; break;
    case kPermute:
      pass.loop = targets[0] < lane_bits_ ? Loop::kFlipLanes : Loop::kSwap;
      draft.first_value = encoded.detail;
      if (pass.loop == Loop::kFlipLanes) {
        pass.strides[0] = targets[0];
        draft.targets.clear();
      }
      break;
    case kTranspose:
      pass.loop = Loop::kTranspose;
      for (int lane = 0; lane < lane_bits_; ++lane) {
        std::swap(*std::find(bit_of_.begin(), bit_of_.end(), lane), bit_of_[encoded.targets[lane]]);
      }
      break;
    case kParity:
      pass.loop = Loop::kParity;
      pass.factor = {stage_.numbers[encoded.first_number], stage_.numbers[encoded.first_number + 1]};
      pass.out_of_tile_parity = std::exchange(pass.out_of_tile.ones, 0);
      draft.parity = draft.in_tile.ones & ~lane_mask_;
      draft.in_tile.ones &= lane_mask_;
      break;
    case kScale:
      return add_factor(
          {controls.in_tile, controls.out_of_tile, {stage_.numbers[encoded.first_number], 0}, pass.source});
    default: return;
  }
  drafts_.push_back(std::move(draft));
}

void Compiler::add_factor(const Placed& term) {
  Draft draft;
  draft.pass.loop = Loop::kFactor;
  draft.pass.out_of_tile = term.out_of_tile;
  draft.pass.factor = term.factor;
  draft.pass.source = term.source;
  draft.in_tile = term.in_tile;
  drafts_.push_back(std::move(draft));
}

// Takes from `terms` as many as two tables hold, and uses only one table if that holds them all.
Compiler::Draft Compiler::with_tables(std::vector<Placed>& terms, const std::vector<int>& targets) {
  const int room = kTableBits - real_bits_ - 1;
  const u64 own = mask_of(targets);
  u64 all = own;
  for (const Placed& term : terms) all |= term.in_tile.ones;
  const bool lanes_hold_all = (all & lane_mask_) && count_bits(all | lane_mask_) <= room;
  const int vector_room = lanes_hold_all ? 0 : count_bits(all) <= room ? room : room - 1;

  u64 by_lane = own | lane_mask_, by_vector = own;
  std::vector<Placed> lane_terms, vector_terms, left;
  for (const Placed& term : terms) {
    const u64 bits = term.in_tile.ones;
    if (!(bits & lane_mask_) && count_bits(by_vector | bits) <= vector_room) {
      by_vector |= bits;
      vector_terms.push_back(term);
    } else if (count_bits(by_lane | bits) <= room) {
      by_lane |= bits;
      lane_terms.push_back(term);
    } else {
      left.push_back(term);
    }
  }
  terms = std::move(left);

  Draft draft;
  draft.pass.loop = Loop::kTables;
  if (!lane_terms.empty()) {
    append_bits(draft.by_lane_bits, lane_mask_);
    draft.by_lane_bits.insert(draft.by_lane_bits.end(), targets.begin(), targets.end());
    append_bits(draft.by_lane_bits, by_lane & ~own & ~lane_mask_);
    draft.pass.by_lane = table(lane_terms, draft.by_lane_bits);
  }
  if (!vector_terms.empty()) {
    draft.by_vector_bits = targets;
    append_bits(draft.by_vector_bits, by_vector & ~own);
    draft.pass.by_vector = table(vector_terms, draft.by_vector_bits);
  }
  return draft;
}

Table Compiler::table(const std::vector<Placed>& terms, const std::vector<int>& bits) {
  Table made{};
  made.first_term = static_cast<std::uint32_t>(terms_.size());
  for (const Placed& term : terms) {
    std::uint32_t entry = 0;
    for (std::size_t i = 0; i < bits.size(); ++i) entry |= ((term.in_tile.ones >> bits[i]) & 1) << i;
    terms_.push_back({term.out_of_tile, entry, term.source, term.factor});
  }
  made.end_term = static_cast<std::uint32_t>(terms_.size());
  made.bits = std::max(static_cast<int>(bits.size()), lane_bits_);
  return made;
}

void Compiler::form_groups() {
  const int room = std::min(tile_bits_, kBlockBits - real_bits_ - 1) - lane_bits_;
  for (std::size_t first = 0, end = 0; first < drafts_.size(); first = end) {
    u64 inside = 0;
    for (; end < drafts_.size() && end - first < kMostPassesInGroup; ++end) {
      const u64 wider = inside | mask_of(drafts_[end].targets);
      if (count_bits(wider) > room) break;
      inside = wider;
    }
    const int size = end - first == 1 ? tile_bits_ - lane_bits_ : room;
    for (int bit = lane_bits_; count_bits(inside) < size; ++bit) inside |= u64{1} << bit;

    std::uint32_t reals = 0;
    for (std::size_t i = first; i < end; ++i) {
      for (Table* table : {&drafts_[i].pass.by_lane, &drafts_[i].pass.by_vector}) {
        table->start = reals;
        if (table->first_term != table->end_term) reals += std::max(2 << table->bits, kWidestVectorReals);
      }
      finish(drafts_[i], inside);
    }
    program_.table_reals = std::max<std::size_t>(program_.table_reals, reals);
    groups_.push_back({static_cast<std::uint32_t>(first), static_cast<std::uint32_t>(end),
                       static_cast<std::uint32_t>(tile_bits_ - lane_bits_ - size)});
  }
}

// Lays out the pass's loop over one block, whose bits are `inside`, and where each block starts.
void Compiler::finish(Draft& draft, u64 inside) {
  Pass& pass = draft.pass;
  pass.targets = static_cast<int>(draft.targets.size());
  pass.lane = {draft.in_tile.ones & lane_mask_, draft.in_tile.zeros & lane_mask_};
  for (int i = 0; i < pass.targets; ++i) pass.strides[i] = stride(draft.targets[i]);
  if (pass.loop == Loop::kSwap) {
    std::int32_t distance = 0;
    for (int i = 0; i < pass.targets; ++i) {
      const bool set = (draft.first_value >> i) & 1;
      pass.start.amplitude += set ? pass.strides[i] : 0;
      distance += set ? -pass.strides[i] : pass.strides[i];
    }
    pass.strides[0] = distance;
  }

  const u64 targets = mask_of(draft.targets);
  Offsets covered{};
  int free_bits = 0, block_bits = 0;
  for (int bit = lane_bits_; bit < tile_bits_; ++bit) {
    const std::int32_t by_vector = ((draft.parity >> bit) & 1) ? 1 : weight_in(draft.by_vector_bits, bit);
    const Offsets step{stride(bit), weight_in(draft.by_lane_bits, bit), by_vector};
    if (!((inside >> bit) & 1)) {
      pass.block.ones |= ((draft.in_tile.ones >> bit) & 1) << block_bits;
      pass.block.zeros |= ((draft.in_tile.zeros >> bit) & 1) << block_bits;
      pass.block_strides[block_bits++] = step;
    } else if ((draft.in_tile.ones >> bit) & 1) {
      pass.start.amplitude += step.amplitude;
    } else if (!(((targets | draft.in_tile.zeros) >> bit) & 1)) {
      pass.steps[free_bits++] = {step.amplitude - covered.amplitude, step.by_lane - covered.by_lane,
                                 step.by_vector - covered.by_vector};
      covered = {covered.amplitude + step.amplitude, covered.by_lane + step.by_lane,
                 covered.by_vector + step.by_vector};
    }
  }
  pass.iterations = 1u << free_bits;
  passes_.push_back(pass);
}

void Compiler::map_vectors() {
  addresses_ = {0};
  load_slots_ = store_slots_ = {0};
  for (int bit = lane_bits_; bit < tile_bits_; ++bit) {
    for (std::size_t i = 0, half = addresses_.size(); i < half; ++i) {
      addresses_.push_back(addresses_[i] + (u64{1} << stage_.positions[bit]));
      load_slots_.push_back(load_slots_[i] + stride(bit));
      store_slots_.push_back(store_slots_[i] + stride(bit_of_[stage_.order[bit]]));
    }
  }
  program_.vectors = addresses_.size();
  program_.valid_vectors = program_.vectors >> (stage_.bits - std::max(stage_.valid_bits, lane_bits_));
  program_.buffer_vectors = load_slots_.back() + 1;
  program_.addresses = addresses_.data();
  program_.load_slots = load_slots_.data();
  program_.store_slots = store_slots_.data();
  program_.moves_bits = load_slots_ != store_slots_ || program_.valid_vectors != program_.vectors;
}

}  // namespace distsim
