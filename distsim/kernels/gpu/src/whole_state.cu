// Steps over a rank's whole array that no tile can hold. `Store` in kernels/store.py says what each one does.
// `places` maps a number to the index of the amplitude that it stands for, and `digits` maps an index to its digit.

KERNEL apply_diagonal(Amplitude* state, u64 count, u64 ones, u64 base, const u64* places, const u64* digits,
                      const Amplitude* entries) {
  FOR_EACH(i, count) {
    const u64 index = mapped(places, i) | ones;
    store(state[index], times(load(state[index]), load(entries[base ^ mapped(digits, index)])));
  }
}

KERNEL subtract_from(Amplitude* state, u64 count, u64 base, const u64* digits, const Amplitude* values) {
  FOR_EACH(i, count) {
    const Number from = load(values[base ^ mapped(digits, i)]), own = load(state[i]);
    store(state[i], {from.re - own.re, from.im - own.im});
  }
}

KERNEL scale_range(Amplitude* state, u64 count, double factor) {
  FOR_EACH(i, count) store(state[i], scaled(load(state[i]), Real(factor)));
}

// `order` sorts a tile into vectors of `width`. Those too long for shared memory go to the block's part of `scratch`.
KERNEL apply_matrix(Amplitude* state, u64 tiles, u64 size, u64 width, u64 ones, const u64* offsets, const u64* origins,
                    const u64* order, const Amplitude* columns, Amplitude* scratch) {
  __shared__ Amplitude tile[1 << kTileBits];
  Amplitude* x = scratch ? scratch + blockIdx.x * size : tile;
  for (u64 number = blockIdx.x; number < tiles; number += gridDim.x) {
    Amplitude* origin = state + (mapped(origins, number) | ones);
    for (u64 i = threadIdx.x; i < size; i += blockDim.x) x[mapped(order, i)] = origin[mapped(offsets, i)];
    __syncthreads();
    for (u64 i = threadIdx.x; i < size; i += blockDim.x) {
      const u64 place = mapped(order, i), row = place & (width - 1);
      Number sum = {0, 0};
      for (u64 column = 0; column < width; ++column) {
        const Number term = times(load(columns[column * width + row]), load(x[place - row + column]));
        sum = {sum.re + term.re, sum.im + term.im};
      }
      store(origin[mapped(offsets, i)], sum);
    }
    __syncthreads();
  }
}

KERNEL drop_bit(Amplitude* state, u64 count, u64 bit, u64 top, u64 kept, double scale, const u64* places) {
  FOR_EACH(i, count) {
    Amplitude* x = state + mapped(places, i);
    store(x[0], scaled(load(x[kept]), Real(scale)));
    if (bit != top) store(x[bit], scaled(load(x[kept | top]), Real(scale)));
  }
}

// `products` has each byte of the register times the inverse, already reduced, so that no division is left.
KERNEL permute(const Amplitude* state, Amplitude* result, u64 count, u64 ones, u64 zeros, u64 register_mask, u64 flips,
               u64 modulus, const u64* digits, const u64* products, const u64* places) {
  FOR_EACH(i, count) {
    u64 source = i, x = mapped(digits, i) ^ flips;
    if (holds(ones, zeros, i) && x < modulus) {
      u64 value = 0;
      for (const u64* table = products; x; x >>= 8, table += 256) {
        value += table[x & 255];
        if (value >= modulus) value -= modulus;
      }
      source = (i & ~register_mask) | mapped(places, value ^ flips);
    }
    result[i] = state[source];
  }
}

KERNEL take(const Amplitude* state, u64 count, const u64* indices, Amplitude* found) {
  FOR_EACH(i, count) found[i] = state[indices[i]];
}

KERNEL pack(const Amplitude* state, u64 first, u64 count, u64 value, const u64* places, Amplitude* buffer) {
  FOR_EACH(i, count) buffer[i] = state[mapped(places, first + i) ^ value];
}

// With no buffer, it fills in zeros.
KERNEL unpack(Amplitude* state, u64 first, u64 count, u64 value, const u64* places, const Amplitude* buffer) {
  FOR_EACH(i, count) state[mapped(places, first + i) | value] = buffer ? buffer[i] : Amplitude{0, 0};
}
