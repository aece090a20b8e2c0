// The kernels trust their arguments, so every call from Python passes one of these checks first. The GPU store makes
// the same ones before its launches. Each throws std::invalid_argument, which Python sees as a ValueError.
//
// `bits` is always that of the array, which has 2^bits amplitudes. No check looks at an amplitude.
#pragma once

#include <vector>

#include "blocks.hpp"
#include "common/require.hpp"
#include "compiler.hpp"

namespace distsim {

// The bits of an array of this size, which must be a power of two.
int bits_of_size(u64 size);
void check_threads(int threads);

// The records of a stage must use all of its `term_count` terms and all of its numbers, in order.
void check_stage(const EncodedStage& stage, std::size_t term_count);

// `Store` in kernels/store.py gives the meaning of the arguments.
void check_digits(int bits, const Digits& digits, u64 table_size);
void check_diagonal(int bits, const Digits& digits, u64 entries, Condition condition);
void check_matrix(int bits, const std::vector<int>& positions, const std::vector<u64>& shape, Condition condition);
void check_position(int bits, int position);
void check_part(int bits, u64 fixed, u64 value);
void check_probabilities(int bits, const Digits& digits, u64 bins, u64 fixed, const u64* values, u64 rows);
// The register may reach above the array, into the rank's bits.
void check_multiplication(int bits, const std::vector<int>& positions, u64 flips, u64 inverse, u64 modulus,
                          Condition condition);

}  // namespace distsim
