// Sums over a rank's array, always in double precision. `Store` in kernels/store.py says what each one is.

// Adds `own` to `*total`, after pooling it among the threads whose numbers differ only in the bits of `pooled`.
DISTSIM_INLINE void add_up(double own, u32 pooled, double* partial, double* total) {
  const u32 thread = threadIdx.x;
  partial[thread] = own;
  for (u32 left = pooled, done = 0; left; left &= left - 1) {
    const u32 bit = left & -left;
    done |= bit;
    __syncthreads();
    if (!(thread & done)) partial[thread] += partial[thread | bit];
  }
  if (!(thread & pooled)) atomicAdd(total, partial[thread]);
  __syncthreads();
}

// `places` maps a thread's number within its row to its first index. It adds up all that differ from that one only in
// the bits of `walked`, which have no weight. With `squared` an entry of `sums` is Σ|ψ|², and otherwise a complex Σψ.
KERNEL sum_by_digit(const Amplitude* state, u64 squared, u64 row_blocks, u64 walked, u64 pooled, u64 base, u64 bins,
                    const u64* places, const u64* digits, const u64* values, double* sums) {
  __shared__ double partial[kThreads];
  const u64 row = blockIdx.x / row_blocks;
  const u64 first = mapped(places, blockIdx.x % row_blocks * blockDim.x + threadIdx.x) | values[row];
  double re = 0, im = 0;
  u64 step = 0;
  do {
    const Number x = load(state[first | step]);
    re += squared ? double(x.re) * x.re : x.re;
    im += squared ? double(x.im) * x.im : x.im;
    step = (step - walked) & walked;
  } while (step);
  const u64 entry = row * bins + (base ^ mapped(digits, first));
  if (squared) {
    add_up(re + im, pooled, partial, sums + entry);
  } else {
    add_up(re, pooled, partial, sums + 2 * entry);
    add_up(im, pooled, partial, sums + 2 * entry + 1);
  }
}
