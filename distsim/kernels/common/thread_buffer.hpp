// Memory that a thread keeps between calls, since fresh pages can cost more than the work that is done in them.
#pragma once

#include <sys/mman.h>

#include <cstdlib>
#include <memory>
#include <new>

namespace distsim {

class ThreadBuffer {
 public:
  static constexpr std::size_t kCacheLine = 64, kHugePage = std::size_t{1} << 21;

  // At least so many bytes, with any contents. The alignment must be the same in each call.
  void* with_room(std::size_t bytes, std::size_t alignment) {
    if (size_ < bytes) {
      const std::size_t wanted = (bytes + alignment - 1) / alignment * alignment;
      memory_.reset(std::aligned_alloc(alignment, wanted));
      size_ = memory_ ? wanted : 0;
      if (!memory_) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
      if (alignment == kHugePage) madvise(memory_.get(), size_, MADV_HUGEPAGE);
#endif
    }
    return memory_.get();
  }

 private:
  std::unique_ptr<void, void (*)(void*)> memory_{nullptr, std::free};
  std::size_t size_ = 0;
};

}  // namespace distsim
