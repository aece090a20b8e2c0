// What the kernels' Python modules share: NumPy's arrays as arguments, and the care of the threads.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include "common/parallel.hpp"

namespace distsim {

using Unlocked = nanobind::call_guard<nanobind::gil_scoped_release>;

template <class T>
using Contiguous = nanobind::ndarray<T, nanobind::c_contig, nanobind::device::cpu>;

// An array that is only read. One of another type or layout is converted.
template <class T>
using In = Contiguous<const T>;

// An array that is written. One of another type or layout is refused: the results would go to a copy, and be lost.
template <class T>
struct Out : Contiguous<T> {};

template <class T, class Source>
T* as(const Source& array) {
  return reinterpret_cast<T*>(array.data());
}

inline void bind_thread_pool(nanobind::module_ m) {
  m.def("release_thread_pool", release_thread_pool);
  m.def("bypass_thread_pool", bypass_thread_pool);
}

}  // namespace distsim

template <class T>
struct nanobind::detail::type_caster<distsim::Out<T>> {
  using Plain = distsim::Contiguous<T>;
  NB_TYPE_CASTER(distsim::Out<T>, make_caster<Plain>::Name)

  template <class Flags>
  bool from_python(handle source, Flags, cleanup_list* cleanup) noexcept {
    make_caster<Plain> plain;
    if (!plain.from_python(source, /*flags, with no leave to convert*/ 0, cleanup)) return false;
    static_cast<Plain&>(value) = std::move(plain.value);
    return true;
  }
};
