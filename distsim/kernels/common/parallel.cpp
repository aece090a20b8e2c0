// The one place where threads are started.
#include "common/parallel.hpp"

#include <dlfcn.h>

#include <exception>

namespace distsim {
namespace {

std::atomic<bool> bypasses_pool{false};

}  // namespace

void bypass_thread_pool() { bypasses_pool = true; }

#ifdef _OPENMP

bool has_openmp() { return true; }

bool release_thread_pool() {
  constexpr int kPauseSoft = 1;
  // Looked up here and not linked, since the library of GCC 8 lacks it.
  const auto pause = reinterpret_cast<int (*)(int)>(dlsym(RTLD_DEFAULT, "omp_pause_resource_all"));
  return pause && pause(kPauseSoft) == 0;
}

void run_on_threads(int threads, void (*call)(void* body, int thread), void* body) {
  std::exception_ptr failure;
  const auto run_team = [&] {
#pragma omp parallel for num_threads(threads) schedule(static, 1)
    for (int thread = 0; thread < threads; ++thread) {
      try {
        call(body, thread);
      } catch (...) {
#pragma omp critical(distsim_failure)
        if (!failure) failure = std::current_exception();
      }
    }
  };
  if (bypasses_pool) {
    // GNU OpenMP takes threads from its pool only for an outermost team, and a team of one needs none.
#pragma omp parallel num_threads(1)
    run_team();
  } else {
    run_team();
  }
  if (failure) std::rethrow_exception(failure);
}

#else

bool has_openmp() { return false; }
bool release_thread_pool() { return true; }

void run_on_threads(int threads, void (*call)(void* body, int thread), void* body) {
  for (int thread = 0; thread < threads; ++thread) call(body, thread);
}

#endif

}  // namespace distsim
