// Pauli strings T = factor · X^x Z^z: their sums, products and rotations. gpu/paulis.py makes the tables.

// Strings that flip the same bits, and so share their products.
struct PauliBatch {
  u64 x, first, count, zs[kPauliBatch];
};

// Neighbouring blocks take different batches over the same amplitudes, which the cache can then serve.
KERNEL sum_paulis(const Amplitude* state, const Amplitude* other, u64 count, u64 batch_count, const PauliBatch* batches,
                  double* sums) {
  __shared__ double partial[kThreads];
  const PauliBatch batch = batches[blockIdx.x % batch_count];
  const u64 stride = gridDim.x / batch_count * blockDim.x;
  Complex<double> totals[kPauliBatch] = {};
  for (u64 i = blockIdx.x / batch_count * blockDim.x + threadIdx.x; i < count; i += stride) {
    const Number a = load(other[i ^ batch.x]), b = load(state[i]);
    const Complex<double> product = times(Complex<double>{a.re, -a.im}, Complex<double>{b.re, b.im});
    DISTSIM_UNROLL
    for (u32 t = 0; t < kPauliBatch; ++t) {
      if (t >= batch.count) continue;
      const double sign = (__popcll(i & batch.zs[t]) & 1) ? -1 : 1;
      totals[t] = {totals[t].re + sign * product.re, totals[t].im + sign * product.im};
    }
  }
  DISTSIM_UNROLL
  for (u32 t = 0; t < kPauliBatch; ++t) {
    if (t >= batch.count) continue;
    add_up(totals[t].re, blockDim.x - 1, partial, sums + 2 * (batch.first + t));
    add_up(totals[t].im, blockDim.x - 1, partial, sums + 2 * (batch.first + t) + 1);
  }
}

// total += Σ factor · X^x Z^z ket.
KERNEL add_paulis(Amplitude* total, const Amplitude* ket, u64 count, u64 strings, const u64* xs, const u64* zs,
                  const Complex<double>* factors) {
  FOR_EACH(i, count) {
    Number sum = load(total[i]);
    for (u64 string = 0; string < strings; ++string) {
      const u64 source = i ^ xs[string];
      const Real sign = __popcll(source & zs[string]) & 1 ? -1 : 1;
      const Number part = times(load(ket[source]), Number{Real(factors[string].re), Real(factors[string].im)});
      sum = {sum.re + sign * part.re, sum.im + sign * part.im};
    }
    store(total[i], sum);
  }
}

// exp(angle T) = cosine + sine T. `z_in_tile` gives the sign by the place in a tile, and `z` by the tile's origin.
struct PauliRotation {
  u64 z, z_in_tile;
  Real cosine, sine;
  Number factor;
};

// Consecutive rotations that pair the same places of a tile, so that a pair stays in registers for all of them.
struct PauliPass {
  u64 x_in_tile, first, end;
};

// Two places that a pass mixes. Where it flips nothing, they are the same place.
struct Pair {
  u32 places[2];
  Number x[2];
};

DISTSIM_INLINE u32 pair_count(u32 size, u32 flip) { return flip ? size / 2 : size; }

DISTSIM_INLINE Pair load_pair(const Amplitude* tile, u32 number, u32 flip) {
  // Opens a zero bit at the lowest bit that is flipped.
  const u32 first = number + (number & (flip | -flip)), second = first ^ flip;
  return {{first, second}, {load(tile[slot_of(first)]), load(tile[slot_of(second)])}};
}

DISTSIM_INLINE void store_pair(Amplitude* tile, const Pair& pair) {
  store(tile[slot_of(pair.places[0])], pair.x[0]);
  store(tile[slot_of(pair.places[1])], pair.x[1]);
}

// What T brings to one side of a pair.
DISTSIM_INLINE Number moved_to(int side, const Pair& pair, const PauliRotation& rotation, u64 origin) {
  const bool odd = __popcll((origin & rotation.z) ^ (pair.places[1 - side] & rotation.z_in_tile)) & 1;
  return times(pair.x[1 - side], scaled(rotation.factor, odd ? -1 : 1));
}

DISTSIM_INLINE void rotate_pair(Pair& pair, const PauliRotation& rotation, u64 origin) {
  const Number moved[2] = {moved_to(0, pair, rotation, origin), moved_to(1, pair, rotation, origin)};
  DISTSIM_UNROLL
  for (int side = 0; side < 2; ++side) {
    const Number kept = scaled(pair.x[side], rotation.cosine), added = scaled(moved[side], rotation.sine);
    pair.x[side] = {kept.re + added.re, kept.im + added.im};
  }
}

// Each block takes one tile through all the rotations. `origins` maps the tile's number to memory.
KERNEL rotate_paulis(Amplitude* state, u64 size, u64 pass_count, const u64* __restrict__ offsets,
                     const u64* __restrict__ origins, const PauliPass* __restrict__ passes,
                     const PauliRotation* __restrict__ rotations) {
  __shared__ Amplitude tile[1 << kTileBits];
  const u64 origin = mapped(origins, blockIdx.x);
  gather(tile, size, state, origin, offsets);
  for (u32 p = 0; p < pass_count; ++p) {
    const PauliPass pass = passes[p];
    __syncthreads();
    for (u32 number = threadIdx.x; number < pair_count(size, pass.x_in_tile); number += blockDim.x) {
      Pair pair = load_pair(tile, number, pass.x_in_tile);
      for (u32 r = pass.first; r < pass.end; ++r) rotate_pair(pair, rotations[r], origin);
      store_pair(tile, pair);
    }
  }
  __syncthreads();
  scatter(tile, size, state, origin, offsets);
}

// The same on two states, adding Re <bra|T|ket> to `sums` at each rotation. A pass has at most kSumBatch of them.
KERNEL rotate_paulis_adjoint(Amplitude* bra, Amplitude* ket, u64 size, u64 pass_count, const u64* __restrict__ offsets,
                             const u64* __restrict__ origins, const PauliPass* __restrict__ passes,
                             const PauliRotation* __restrict__ rotations, double* sums) {
  __shared__ Amplitude tiles[2][1 << (kTileBits - 1)];
  __shared__ double partial[kSumBatch][kThreads];
  const u64 origin = mapped(origins, blockIdx.x);
  gather(tiles[0], size, bra, origin, offsets);
  gather(tiles[1], size, ket, origin, offsets);
  __syncthreads();
  for (u32 p = 0; p < pass_count; ++p) {
    const u32 flip = passes[p].x_in_tile, first = passes[p].first, count = passes[p].end - first;
    double own[kSumBatch] = {};
    for (u32 number = threadIdx.x; number < pair_count(size, flip); number += blockDim.x) {
      Pair of_bra = load_pair(tiles[0], number, flip), of_ket = load_pair(tiles[1], number, flip);
      DISTSIM_UNROLL
      for (u32 k = 0; k < kSumBatch; ++k) {
        if (k >= count) continue;
        const PauliRotation rotation = rotations[first + k];
        own[k] += real_product(of_bra.x[0], moved_to(0, of_ket, rotation, origin));
        if (flip) own[k] += real_product(of_bra.x[1], moved_to(1, of_ket, rotation, origin));
        rotate_pair(of_bra, rotation, origin);
        rotate_pair(of_ket, rotation, origin);
      }
      store_pair(tiles[0], of_bra);
      store_pair(tiles[1], of_ket);
    }
    // Its barriers also keep this pass apart from the next.
    add_up_each(own, count, partial, sums + first);
  }
  scatter(tiles[0], size, bra, origin, offsets);
  scatter(tiles[1], size, ket, origin, offsets);
}
