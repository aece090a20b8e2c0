// Runs a stage: each block gathers one tile into shared memory, makes every pass there and scatters it back.

// Phase terms that differ only outside the tile. gpu/phases.py makes them, and points a pass's terms at its groups.
struct PhaseGroup {
  u32 ones, zeros;  // Over the tile's bits other than the pass's targets.
  u32 first_term, end_term;
  u32 values;  // If not 0, the product so far goes to these values of the targets, one bit each, and starts again.
};

template <int K>
DISTSIM_INLINE void apply_phases(Number (&x)[1 << K], u32 index, const PhaseGroup* groups, const Amplitude* factors,
                                 u32 count) {
  Number product = {1, 0};
  for (u32 g = 0; g < count; ++g) {
    if (!((~index & groups[g].ones) | (index & groups[g].zeros))) product = times(product, load(factors[g]));
    if (const u32 values = groups[g].values) {
      DISTSIM_UNROLL
      for (int i = 0; i < (1 << K); ++i) {
        if ((values >> i) & 1) x[i] = times(x[i], product);
      }
      product = {1, 0};
    }
  }
}

// Each thread holds in registers the 2^K amplitudes that differ only in the targets.
template <int K>
DISTSIM_INLINE void run_pass(const EncodedPass& pass, Amplitude* tile, u32 size, u64 out_of_tile,
                             const PhaseGroup* groups, const Amplitude* factors, const Real* numbers) {
  constexpr int n = 1 << K;
  const u32 kind = pass.kind, detail = pass.detail, group_count = pass.end_term - pass.first_term;
  const Condition condition = pass.condition;
  u32 offsets[n] = {}, targets = 0;
  DISTSIM_UNROLL
  for (int bit = 0; bit < K; ++bit) {
    const u32 target = 1u << pass.targets[bit];
    targets |= target;
    DISTSIM_UNROLL
    for (int i = 0; i < (1 << bit); ++i) offsets[i | (1 << bit)] = offsets[i] ^ slot_of(target);
  }
  for (u32 number = threadIdx.x; number < (size >> K); number += blockDim.x) {
    u32 index = number;
    // Opens a zero bit at each target, from the lowest up.
    for (u32 left = targets; left; left &= left - 1) index += index & (left | -left);
    const bool parity = K == 0 && kind == kParity;
    const bool acts = parity ? __popcll((out_of_tile | index) & condition.ones) & 1
                             : holds(condition.ones, condition.zeros, out_of_tile | index);
    if (!acts && (kind == kButterfly || !group_count)) continue;
    const u32 first = slot_of(index);
    Number x[n];
    DISTSIM_UNROLL
    for (int i = 0; i < n; ++i) x[i] = load(tile[first ^ offsets[i]]);
    apply_phases<K>(x, index, groups, factors, group_count);
    if (parity && acts) x[0] = times(x[0], Number{numbers[0], numbers[1]});
    if (kind == kDense && acts) {
      Real sums[n];
      DISTSIM_UNROLL
      for (int i = 0; i < n; ++i) sums[i] = x[i].re + x[i].im;
      DISTSIM_UNROLL
      for (int i = 0; i < n; ++i) store(tile[first ^ offsets[i]], dense_row<K>(x, sums, numbers, i));
      continue;
    }
    if (kind == kButterfly && detail) butterfly<K, true>(x, numbers, numbers + K);
    if (kind == kButterfly && !detail) butterfly<K, false>(x, numbers, numbers);
    DISTSIM_UNROLL
    for (u32 i = 0; i < n; ++i) {
      const bool trades = kind == kPermute && acts && (i == detail || i == (detail ^ (n - 1)));
      store(tile[first ^ offsets[i] ^ (trades ? offsets[n - 1] : 0)], kind == kScale ? scaled(x[i], *numbers) : x[i]);
    }
  }
}

DISTSIM_INLINE void run_any_pass(const EncodedPass& pass, Amplitude* tile, u32 size, u64 out_of_tile,
                                 const PhaseGroup* groups, const Amplitude* factors, const Real* numbers) {
  groups += pass.first_term, numbers += pass.first_number;
  switch (pass.target_count) {
    case 0: run_pass<0>(pass, tile, size, out_of_tile, groups, factors, numbers); break;
    case 1: run_pass<1>(pass, tile, size, out_of_tile, groups, factors, numbers); break;
    case 2: run_pass<2>(pass, tile, size, out_of_tile, groups, factors, numbers); break;
    case 3: run_pass<3>(pass, tile, size, out_of_tile, groups, factors, numbers); break;
  }
  static_assert(kRadixBits == 3, "a pass of each width needs a case");
}

// Gives each group of the pass the product of those of its terms that hold for this tile.
DISTSIM_INLINE void resolve_groups(const EncodedPass& pass, u64 out_of_tile, const PhaseGroup* groups,
                                   const Condition* term_conditions, const Complex<double>* term_factors,
                                   Amplitude* factors) {
  groups += pass.first_term;
  for (u32 g = threadIdx.x; g < pass.end_term - pass.first_term; g += blockDim.x) {
    Complex<double> product = {1, 0};
    for (u32 t = groups[g].first_term; t < groups[g].end_term; ++t) {
      if (holds(term_conditions[t].ones, term_conditions[t].zeros, out_of_tile))
        product = times(product, term_factors[t]);
    }
    store(factors[g], {Real(product.re), Real(product.im)});
  }
}

// `origins` maps a tile's number to memory.
KERNEL sweep(Amplitude* state, u64 outer, u64 tile_bits, u64 valid_bits, u64 pass_count, double scale,
             const u64* __restrict__ offsets, const u64* __restrict__ origins, const u64* __restrict__ order,
             const EncodedPass* __restrict__ passes, const PhaseGroup* __restrict__ groups,
             const Condition* __restrict__ term_conditions, const Complex<double>* __restrict__ term_factors,
             const Real* __restrict__ numbers) {
  __shared__ Amplitude tile[1 << kTileBits];
  // Two sets, so that one barrier a pass is enough: a quick thread resolves the next pass's while others use these.
  __shared__ Amplitude factors[2][kMostGroups];
  const u32 size = 1u << tile_bits;
  const u64 origin = mapped(origins, blockIdx.x), out_of_tile = (outer * gridDim.x + blockIdx.x) << tile_bits;
  gather(tile, size, state, origin, offsets, valid_bits);
  // Gates are linear, so a tile of zeros needs none of them.
  if (origin >> valid_bits) pass_count = 0;
  for (u32 p = 0; p < pass_count; ++p) {
    resolve_groups(passes[p], out_of_tile, groups, term_conditions, term_factors, factors[p & 1]);
    __syncthreads();
    run_any_pass(passes[p], tile, size, out_of_tile, groups, factors[p & 1], numbers);
  }
  __syncthreads();
  scatter(tile, size, state, origin, offsets, order, Real(scale));
}
