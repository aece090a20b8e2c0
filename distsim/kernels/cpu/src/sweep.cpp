#include "sweep.hpp"

#include <sys/mman.h>

#include <algorithm>
#include <cmath>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <new>
#include <optional>
#include <stdexcept>

#include "bits.hpp"
#include "parallel.hpp"

#ifdef DISTSIM_X86
#include <xmmintrin.h>
#endif

namespace distsim {
namespace {

// Phases on less than this share of the amplitudes cost less where they lie than gathered into tiles.
constexpr double kSparseShare = 1.0 / 256;

// Rounding residue decays into subnormal numbers, on which x86 is a hundred times slower.
class FlushSubnormals {
#ifdef DISTSIM_X86
  const unsigned saved_ = _mm_getcsr();

 public:
  FlushSubnormals() { _mm_setcsr(saved_ | 0x8040); }
  ~FlushSubnormals() { _mm_setcsr(saved_); }
#endif
};

// One huge page for each thread: contiguous in physical memory, a tile spreads evenly over the L2 cache.
void* workspace(std::size_t bytes) {
  constexpr std::size_t kPage = std::size_t{1} << 21;
  thread_local std::unique_ptr<void, decltype(&std::free)> memory(nullptr, std::free);
  thread_local std::size_t size = 0;
  if (size < bytes) {
    const std::size_t wanted = (bytes + kPage - 1) / kPage * kPage;
    memory.reset(std::aligned_alloc(kPage, wanted));
    size = memory ? wanted : 0;
#ifdef MADV_HUGEPAGE
    if (memory) madvise(memory.get(), size, MADV_HUGEPAGE);
#endif
  }
  return memory.get();
}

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

}  // namespace

std::vector<const InstructionSet*> instruction_sets() {
  std::vector<const InstructionSet*> sets;
#ifdef DISTSIM_X86
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq")) sets.push_back(&kAvx512);
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) sets.push_back(&kAvx2);
#endif
  sets.push_back(&kBaseline);
  return sets;
}

const Loops& loops_for(int vector_bytes, bool single) {
  for (const InstructionSet* set : instruction_sets()) {
    if (set->vector_bytes == vector_bytes) return single ? set->singles : set->doubles;
  }
  throw std::invalid_argument("this processor has no vectors of that width");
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
  const std::size_t real = single ? 4 : 8;
  const TileRunner run = stage.lane_bits ? loops_for(real << stage.lane_bits, single).vector_tiles
                                         : loops_for(kBaseline.vector_bytes, single).scalar_tiles;
  const Compiler compiler(stage, single, outer);
  const Program& program = compiler.program();
  const std::size_t bytes = (2 * (program.buffer_vectors << stage.lane_bits) + program.table_reals) * real;
  if (stage.valid_bits < stage.lane_bits) {
    const std::size_t valid = (2 * real) << stage.valid_bits;
    std::memset(static_cast<char*>(state) + valid, 0, ((2 * real) << stage.lane_bits) - valid);
  }
  // Controls outside the tile make some tiles dearer than others, so threads take them in many small batches.
  const u64 batch = std::clamp<u64>(program.tile_count / (8 * threads), 1, 16);
  std::atomic<bool> out_of_memory{false};
  for_batches(program.tile_count, batch, threads, [&](u64 first, u64 end, int) {
    [[maybe_unused]] const FlushSubnormals flush;
    if (void* memory = workspace(bytes)) {
      run(program, state, first, end, memory);
    } else {
      out_of_memory = true;
    }
  });
  if (out_of_memory) throw std::bad_alloc();
  return {};
}

}  // namespace distsim
