// Shares tiles among threads, each of which has a buffer of its own to work in.
#pragma once

#include "common/parallel.hpp"
#include "common/thread_buffer.hpp"
#include "sums.hpp"

#ifdef DISTSIM_X86
#include <xmmintrin.h>
#endif

namespace distsim {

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
inline void* workspace(std::size_t bytes) {
  thread_local ThreadBuffer buffer;
  return buffer.with_room(bytes, ThreadBuffer::kHugePage);
}

// Calls body(first, end, workspace, thread) for batches that cover all tiles.
template <class Body>
void for_tiles(u64 tiles, int threads, std::size_t workspace_bytes, Body body) {
  // Controls outside the tile make some tiles dearer than others, so threads take them in many small batches.
  const u64 batch = std::clamp<u64>(tiles / (8 * threads), 1, 16);
  for_batches(tiles, batch, threads, [&](u64 first, u64 end, int thread) {
    [[maybe_unused]] const FlushSubnormals flush;
    body(first, end, workspace(workspace_bytes), thread);
  });
}

// Like `for_tiles`, where body(first, end, workspace, sums) adds to `count` sums.
template <class Body>
void sum_over_tiles(u64 tiles, int threads, std::size_t workspace_bytes, double* sums, std::size_t count, Body body) {
  threads = static_cast<int>(std::min<u64>(threads, tiles));
  ThreadSums own(count, threads);
  for_tiles(tiles, threads, workspace_bytes,
            [&](u64 first, u64 end, void* memory, int thread) { body(first, end, memory, own.of(thread)); });
  own.add_to(sums);
}

}  // namespace distsim
