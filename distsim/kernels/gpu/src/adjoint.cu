// Runs a stage on two states at once, and finds Re <bra|G|ket> between its passes for each generator G that is wanted.

// `Generator` in gpu/adjoint.py. With a `target` bit it is [[0, -1], [1, 0]] there. Otherwise it is i times the
// projector onto the indices where the condition holds or, for a parity, that have an odd number of its `ones`.
struct Generator {
  u64 target, is_parity;
  Condition condition;
};

// This thread's share of the tile.
DISTSIM_INLINE double overlap_in_tile(const Generator generator, const Amplitude* bra, const Amplitude* ket, u32 size,
                                      u64 out_of_tile) {
  const u32 target = generator.target;
  const Condition condition = generator.condition;
  double sum = 0;
  for (u32 i = threadIdx.x; i < size; i += blockDim.x) {
    const bool acts = generator.is_parity ? __popcll((out_of_tile | i) & condition.ones) & 1
                                          : holds(condition.ones, condition.zeros, out_of_tile | i);
    if (!acts) continue;
    const Number x = load(ket[slot_of(i ^ target)]);
    sum += real_product(load(bra[slot_of(i)]), target ? scaled(x, (i & target) ? 1 : -1) : Number{-x.im, x.re});
  }
  return sum;
}

// As `sweep`. The generators from starts[p] to starts[p + 1] are taken before pass p, or at the end if there is none.
KERNEL adjoint_sweep(Amplitude* bra, Amplitude* ket, u64 outer, u64 tile_bits, u64 valid_bits, u64 pass_count,
                     double scale, const u64* __restrict__ offsets, const u64* __restrict__ origins,
                     const u64* __restrict__ order, const EncodedPass* __restrict__ passes,
                     const PhaseGroup* __restrict__ groups, const Condition* __restrict__ term_conditions,
                     const Complex<double>* __restrict__ term_factors, const Real* __restrict__ numbers,
                     const Generator* __restrict__ generators, const u64* __restrict__ starts, double* sums) {
  __shared__ Amplitude tiles[2][1 << (kTileBits - 1)];
  __shared__ Amplitude factors[2][kMostGroups];
  __shared__ double partial[kSumBatch][kThreads];
  const u32 size = 1u << tile_bits;
  const u64 origin = mapped(origins, blockIdx.x), out_of_tile = (outer * gridDim.x + blockIdx.x) << tile_bits;
  gather(tiles[0], size, bra, origin, offsets, valid_bits);
  gather(tiles[1], size, ket, origin, offsets, valid_bits);
  for (u32 p = 0; p <= pass_count; ++p) {
    if (p < pass_count) resolve_groups(passes[p], out_of_tile, groups, term_conditions, term_factors, factors[p & 1]);
    __syncthreads();
    for (u32 first = starts[p], end = starts[p + 1]; first < end; first += kSumBatch) {
      const u32 count = end - first < kSumBatch ? end - first : kSumBatch;
      double own[kSumBatch] = {};
      DISTSIM_UNROLL
      for (u32 k = 0; k < kSumBatch; ++k) {
        if (k < count) own[k] = overlap_in_tile(generators[first + k], tiles[0], tiles[1], size, out_of_tile);
      }
      add_up_each(own, count, partial, sums + first);
    }
    if (p == pass_count) break;
    _Pragma("unroll 1")
    for (u32 side = 0; side < 2; ++side) {
      run_any_pass(passes[p], tiles[side], size, out_of_tile, groups, factors[p & 1], numbers);
    }
  }
  scatter(tiles[0], size, bra, origin, offsets, order, Real(scale));
  scatter(tiles[1], size, ket, origin, offsets, order, Real(scale));
}
