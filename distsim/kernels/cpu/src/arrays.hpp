// NumPy's arrays as arguments of the module's functions.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

namespace distsim {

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
