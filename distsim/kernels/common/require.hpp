// The check on an argument from Python, which sees a failure as a ValueError.
#pragma once

#include <stdexcept>

namespace distsim {

inline void require(bool holds, const char* otherwise) {
  if (!holds) throw std::invalid_argument(otherwise);
}

}  // namespace distsim
