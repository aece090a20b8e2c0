// Arrays with an element for each path of a bundle.
#pragma once

#include <cstdint>
#include <new>
#include <vector>

#include "loops.hpp"

namespace distsim::paths {

// Aligns to the widest vector, and leaves new elements unset, since a loop is about to write them.
template <class T>
struct VectorAllocator {
  using value_type = T;
  static constexpr std::align_val_t kAlignment{64};

  VectorAllocator() = default;
  template <class Other>
  VectorAllocator(const VectorAllocator<Other>&) {}

  T* allocate(size_t count) { return static_cast<T*>(::operator new(count * sizeof(T), kAlignment)); }
  void deallocate(T* data, size_t) { ::operator delete(data, kAlignment); }
  void construct(T*) {}
  void construct(T* place, const T& value) { *place = value; }
  bool operator==(const VectorAllocator&) const { return true; }
  bool operator!=(const VectorAllocator&) const { return false; }
};

template <class T>
using Array = std::vector<T, VectorAllocator<T>>;

// Paths, by their places in a bundle.
using Place = std::uint32_t;
using Places = Array<Place>;

// Real and imaginary parts lie apart, as vector instructions want them.
struct Numbers {
  Array<double> re, im;

  Number operator[](size_t path) const { return {re[path], im[path]}; }
  void set(size_t path, Number value) { re[path] = value.re, im[path] = value.im; }
  void resize(size_t count) { re.resize(count), im.resize(count); }
  Column column() { return {re.data(), im.data()}; }
};

}  // namespace distsim::paths
