// Resolves an encoded stage to a Program. This is per-term work that cost more than the sweep itself in Python.
#pragma once

#include <vector>

#include "program.hpp"

namespace distsim {

struct EncodedStage {
  int bits, valid_bits, lane_bits;
  std::vector<int> positions, order;
  double scale;
  const EncodedPass* passes;
  std::size_t pass_count;
  const Condition* term_conditions;
  const Complex<double>* term_factors;
  const double* numbers;
  std::size_t number_count;

  std::size_t term_count() const { return pass_count ? passes[pass_count - 1].end_term : 0; }
};

class Compiler {
 public:
  Compiler(const EncodedStage& stage, bool single, u64 outer);
  Compiler(const Compiler&) = delete;

  const Program& program() const { return program_; }

 private:
  // A condition, split into its part on the buffer's bits and its part on the bits outside the tile.
  struct Placed {
    Condition in_tile, out_of_tile;
    Complex<double> factor;
    std::uint32_t source;
  };

  // A pass before its group is known. Masks are over the buffer's bits.
  struct Draft {
    Pass pass{};
    std::vector<int> targets, by_lane_bits, by_vector_bits;
    Condition in_tile{};
    u64 first_value = 0, parity = 0;
  };

  Placed place(const Condition& condition) const;
  void add(const EncodedPass& encoded);
  Draft with_tables(std::vector<Placed>& terms, const std::vector<int>& targets);
  Table table(const std::vector<Placed>& terms, const std::vector<int>& bits);
  void add_factor(const Placed& term);
  void form_groups();
  void finish(Draft& draft, u64 inside);
  void map_vectors();
  std::int32_t stride(int bit) const;

  const EncodedStage& stage_;
  const int tile_bits_, lane_bits_, real_bits_;
  const u64 lane_mask_;
  std::vector<int> bit_of_;  // Where each of the tile's bits now lies in the buffer.
  std::vector<Draft> drafts_;
  std::vector<Pass> passes_;
  std::vector<Group> groups_;
  std::vector<TableTerm> terms_, scalars_;
  std::vector<u64> addresses_;
  std::vector<std::uint32_t> load_slots_, store_slots_;
  std::vector<float> single_numbers_;
  Program program_{};
};

}  // namespace distsim
