// A sum of Pauli strings that share one sweep, ready to multiply an array. See product_program.hpp.
#pragma once

#include "pauli_sweep.hpp"
#include "product_program.hpp"

namespace distsim {

class PauliProduct {
 public:
  // The arguments are those of a `PauliSweep`. If `real`, each array is its real parts, packed into its first half.
  PauliProduct(ArrayShape shape, std::vector<u64> basis, const u64* xs, const u64* zs, const bool* imaginary,
               std::size_t count, bool real);

  const ArrayShape& shape() const { return shape_; }
  std::size_t size() const { return strings_.size(); }

  // The result and its sums have the same bits on any number of threads.
  void run(ProductOperands operands, int threads) const;

 private:
  // A string on the real numbers of a tile.
  struct RealString {
    TileString in_tile;
    u64 z;
    std::uint32_t number;
  };

  std::size_t add_term(const std::vector<RealString>& strings, std::size_t first);

  ArrayShape shape_;
  PauliTile tile_;
  int part_bits_, lane_bits_, block_bits_;
  std::vector<u64> addresses_;
  std::vector<ProductTerm> terms_;
  std::vector<std::uint32_t> rounds_{0};
  std::vector<ProductString> strings_;
};

}  // namespace distsim
