#include "sweep.hpp"

#include <algorithm>
#include <cmath>
#include <cstring>
#include <optional>

#include "common/bits.hpp"
#include "common/dispatch.hpp"
#include "workspace.hpp"

namespace distsim {
namespace {

// Phases on less than this share of the amplitudes cost less where they lie than gathered into tiles.
constexpr double kSparseShare = 1.0 / 256;

// Each term's condition on the array's indices, if the stage is only phases on a small share of the amplitudes.
std::optional<std::vector<Condition>> sparse_terms(const EncodedStage& stage) {
  if (stage.pass_count != 1 || stage.passes[0].kind != kPhases || stage.valid_bits != stage.bits) return {};
  if (stage.scale != 1) return {};
  // Where the tile is the lowest bits, stored as gathered, the stage's bits are the array's.
  for (std::size_t i = 0; i < stage.positions.size(); ++i) {
    if (stage.positions[i] != static_cast<int>(i) || stage.order[i] != static_cast<int>(i)) return {};
  }
  const std::vector<Condition> terms(stage.term_conditions, stage.term_conditions + stage.passes[0].end_term);
  double share = 0;
  for (const Condition& term : terms)
    share += std::ldexp(1.0, -count_bits((term.ones | term.zeros) & low_bits(stage.bits)));
  return share < kSparseShare ? std::optional(terms) : std::nullopt;
}

template <class Real>
std::complex<double> apply_in_place(Complex<Real>* state, int bits, u64 outer, const Condition& term,
                                    const Complex<double>& factor) {
  const u64 inside = low_bits(bits), free = inside & ~(term.ones | term.zeros);
  if (!holds({term.ones & ~inside, term.zeros & ~inside}, outer << bits)) return 0;
  std::complex<double> change;
  u64 index = 0;
  do {
    Complex<Real>& amplitude = state[index | (term.ones & inside)];
    change -= std::complex<double>(amplitude.re, amplitude.im);
    amplitude = times(amplitude, Complex<Real>{Real(factor.re), Real(factor.im)});
    change += std::complex<double>(amplitude.re, amplitude.im);
  } while ((index = next_within(index, free)));
  return change;
}

std::size_t real_bytes(bool single) { return single ? 4 : 8; }

// A tile reads whole vectors, so an array that was shorter than one needs zeros up to its end.
void fill_first_vector(const EncodedStage& stage, void* state, bool single) {
  if (stage.valid_bits >= stage.lane_bits) return;
  const std::size_t valid = (2 * real_bytes(single)) << stage.valid_bits;
  std::memset(static_cast<char*>(state) + valid, 0, ((2 * real_bytes(single)) << stage.lane_bits) - valid);
}

// Butterflies leave out their cosines, so inside a stage both states are too large by a factor that is known.
std::vector<double> product_weights(const Program& program, const EncodedStage& stage) {
  std::vector<double> weights{1};
  for (const Pass* pass = program.passes; pass != program.passes + program.pass_count; ++pass) {
    double growth = pass->loop == Loop::kFactor ? std::norm(std::complex(pass->factor.re, pass->factor.im)) : 1;
    for (int i = 0; pass->loop == Loop::kButterfly && i < pass->targets; ++i) {
      const double tangent = stage.numbers[pass->first_number + i];
      growth *= 1 + tangent * tangent;
    }
    weights.push_back(weights.back() / growth);
  }
  return weights;
}

}  // namespace

const Loops& loops_for(int vector_bytes, bool single) {
  const LoopsByPrecision& loops = dispatch<LoopsByPrecision>(vector_bytes);
  return single ? loops.singles : loops.doubles;
}

const TileRunners& runners_for(int lane_bits, bool single) {
  if (!lane_bits) return loops_for(kBaselineVectorBytes, single).scalar;
  return loops_for(static_cast<int>(real_bytes(single) << lane_bits), single).vector;
}

std::optional<std::complex<double>> sweep(const EncodedStage& stage, void* state, bool single, u64 outer, int threads) {
  if (const auto terms = sparse_terms(stage)) {
    std::complex<double> change;
    for (std::size_t i = 0; i < terms->size(); ++i) {
      auto apply = [&](auto* typed) {
        change += apply_in_place(typed, stage.bits, outer, (*terms)[i], stage.term_factors[i]);
      };
      single ? apply(static_cast<Complex<float>*>(state)) : apply(static_cast<Complex<double>*>(state));
    }
    return change;
  }
  const TileRunner run = runners_for(stage.lane_bits, single).stage;
  const Compiler compiler(stage, single, outer);
  const Program& program = compiler.program();
  const std::size_t reals = 2 * (program.buffer_vectors << stage.lane_bits) + program.table_reals;
  fill_first_vector(stage, state, single);
  for_tiles(program.tile_count, threads, reals * real_bytes(single),
            [&](u64 first, u64 end, void* workspace, int) { run(program, state, first, end, workspace); });
  return {};
}

void sweep_part(const EncodedStage& stage, void* state, bool single, u64 outer, int threads, u64 fixed, u64 value) {
  const TileRunner run = runners_for(stage.lane_bits, single).stage;
  const Compiler compiler(stage, single, outer);
  const Program& program = compiler.program();
  const std::size_t reals = 2 * (program.buffer_vectors << stage.lane_bits) + program.table_reals;
  // A tile's number is the bits of its indices that lie outside it.
  const u64 free = extract(~fixed, program.out_of_tile_mask), base = extract(value, program.out_of_tile_mask);
  for_tiles(u64{1} << count_bits(free), threads, reals * real_bytes(single),
            [&](u64 first, u64 end, void* workspace, int) {
              for (u64 i = first; i < end; ++i) {
                const u64 tile = base | deposit(i, free);
                run(program, state, tile, tile + 1, workspace);
              }
            });
}

void adjoint_sweep(const EncodedStage& stage, void* bra, void* ket, bool single, u64 outer, int threads,
                   const bool* wanted, double* derivatives) {
  const AdjointRunner run = runners_for(stage.lane_bits, single).adjoint;
  const Compiler compiler(stage, single, outer);
  const Program& program = compiler.program();
  const std::vector<double> weights = product_weights(program, stage);
  const std::size_t vectors = 4 * program.buffer_vectors + program.table_reals / 2;
  const std::size_t reals = (vectors << stage.lane_bits) + program.table_reals;
  fill_first_vector(stage, bra, single);
  fill_first_vector(stage, ket, single);
  sum_over_tiles(program.tile_count, threads, reals * real_bytes(single), derivatives,
                 stage.term_count() + stage.number_count, [&](u64 first, u64 end, void* workspace, double* sums) {
                   run(program, {bra, ket, wanted, weights.data(), sums}, first, end, workspace);
                 });
}

}  // namespace distsim
