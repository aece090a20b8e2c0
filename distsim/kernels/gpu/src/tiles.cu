// A tile is the amplitudes that one block holds in shared memory. `offsets` maps a place in it to memory.

// Folds the high bits onto those that pick a bank, so that strided threads seldom meet in one. Linear over xor.
DISTSIM_INLINE u32 slot_of(u32 index) {
  constexpr int kBits = sizeof(Real) == 8 ? 3 : 4;
  return index ^ (((index >> kBits) ^ (index >> (2 * kBits)) ^ (index >> (3 * kBits))) & ((1 << kBits) - 1));
}

// Amplitudes from 2^valid_bits up count as zero.
DISTSIM_INLINE void gather(Amplitude* tile, u32 size, const Amplitude* state, u64 origin, const u64* offsets,
                           u64 valid_bits = 63) {
  for (u32 i = threadIdx.x; i < size; i += blockDim.x) {
    const u64 index = origin ^ mapped(offsets, i);
    tile[slot_of(i)] = (index >> valid_bits) ? Amplitude{0, 0} : state[index];
  }
}

// `order` maps a place to the one whose amplitude it stores. Without it, each stores its own.
DISTSIM_INLINE void scatter(const Amplitude* tile, u32 size, Amplitude* state, u64 origin, const u64* offsets,
                            const u64* order = nullptr, Real scale = 1) {
  for (u32 i = threadIdx.x; i < size; i += blockDim.x) {
    store(state[origin ^ mapped(offsets, i)], scaled(load(tile[slot_of(order ? mapped(order, i) : i)]), scale));
  }
}

// Adds each thread's first `count` numbers to `totals`. They go through the barriers together.
DISTSIM_INLINE void add_up_each(const double (&own)[kSumBatch], u32 count, double (*partial)[kThreads], double* totals) {
  const u32 thread = threadIdx.x;
  DISTSIM_UNROLL
  for (u32 k = 0; k < kSumBatch; ++k) partial[k][thread] = own[k];
  for (u32 half = blockDim.x / 2; half; half /= 2) {
    __syncthreads();
    for (u32 k = 0; thread < half && k < count; ++k) partial[k][thread] += partial[k][thread + half];
  }
  for (u32 k = 0; thread == 0 && k < count; ++k) atomicAdd(totals + k, partial[k][0]);
  __syncthreads();
}

// Re(conj(a) b).
DISTSIM_INLINE double real_product(const Number& a, const Number& b) {
  return double(a.re) * b.re + double(a.im) * b.im;
}
