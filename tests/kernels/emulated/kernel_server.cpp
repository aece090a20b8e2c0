// Runs the CPU kernels on request, with no Python, so that a build for another processor can be tested in an emulator.
// A request is a list of arrays, each after its length in bytes; the answer is the state. test_emulated.py sends them.
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <memory>
#include <vector>

#include "checks.hpp"
#include "common/dispatch.hpp"
#include "pauli_sweep.hpp"
#include "sweep.hpp"

using namespace distsim;

namespace {

template <class T>
std::vector<T> receive() {
  u64 bytes = 0;
  if (std::fread(&bytes, sizeof bytes, 1, stdin) != 1) std::exit(0);
  std::vector<T> values(bytes / sizeof(T));
  if (bytes && std::fread(values.data(), 1, bytes, stdin) != bytes) std::exit(1);
  return values;
}

void run_stage(void* state, int bits, bool single, int threads) {
  const auto shape = receive<int>(), positions = receive<int>(), order = receive<int>();
  const auto scale = receive<double>();
  const auto passes = receive<EncodedPass>();
  const auto conditions = receive<Condition>();
  const auto factors = receive<Complex<double>>();
  const auto numbers = receive<double>();
  const EncodedStage stage{bits,           shape[0],      shape[1],      positions,         order,
                           scale[0],       passes.data(), passes.size(), conditions.data(), factors.data(),
                           numbers.data(), numbers.size()};
  check_stage(stage, factors.size());
  sweep(stage, state, single, 0, threads);
}

void rotate_paulis(void* state, int bits, bool single, int threads) {
  const auto basis = receive<u64>(), xs = receive<u64>(), zs = receive<u64>();
  const auto imaginary = receive<char>();
  const auto angles = receive<double>();
  const PauliSweep strings({bits, single, kBaselineVectorBytes}, basis, xs.data(), zs.data(),
                           reinterpret_cast<const bool*>(imaginary.data()), xs.size());
  strings.rotate(state, angles.data(), 0, threads);
}

}  // namespace

int main() {
  while (true) {
    const auto header = receive<int>();
    const auto amplitudes = receive<char>();
    const std::unique_ptr<void, decltype(&std::free)> state(std::aligned_alloc(64, (amplitudes.size() + 63) / 64 * 64),
                                                            std::free);
    std::memcpy(state.get(), amplitudes.data(), amplitudes.size());
    (header[0] ? rotate_paulis : run_stage)(state.get(), header[1], header[2], header[3]);
    std::fwrite(state.get(), 1, amplitudes.size(), stdout);
    std::fflush(stdout);
  }
}
