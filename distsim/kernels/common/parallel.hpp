// The parallel loops of all kernels. Without OpenMP they run on the calling thread.
// If a body throws, the other threads finish their work, and then the caller gets the exception.
#pragma once

#include <algorithm>
#include <atomic>

#include "common/stage.h"

namespace distsim {

bool has_openmp();
// Ends the idle threads that OpenMP keeps for the calling thread, and says whether it could. It starts new ones later.
bool release_thread_pool();
// From now on each parallel loop starts threads of its own. distsim/native.py says when that is needed.
void bypass_thread_pool();

void run_on_threads(int threads, void (*call)(void* body, int thread), void* body);

// Calls body(thread) once for each thread.
template <class Body>
void on_threads(int threads, Body body) {
  if (threads <= 1) return body(0);
  run_on_threads(threads, [](void* shared, int thread) { (*static_cast<Body*>(shared))(thread); }, &body);
}

// Calls body(first, end, thread) for batches that cover [0, count), on whichever thread is free.
template <class Body>
void for_batches(u64 count, u64 batch, int threads, Body body) {
  if (threads <= 1 || count <= batch) {
    for (u64 first = 0; first < count; first += batch) body(first, std::min(count, first + batch), 0);
    return;
  }
  std::atomic<u64> next{0};
  on_threads(threads, [&](int thread) {
    for (u64 first; (first = next.fetch_add(batch)) < count;) body(first, std::min(count, first + batch), thread);
  });
}

// Calls body(first, end, thread) once on each thread, for equal shares of [0, count).
template <class Body>
void for_shares(u64 count, int threads, Body body) {
  on_threads(threads, [&](int thread) { body(count * thread / threads, count * (thread + 1) / threads, thread); });
}

}  // namespace distsim
