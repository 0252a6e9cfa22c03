// Prints one core's best arithmetic rate (flop/s) and its best rate of reading (bytes/s) an array
// whose size in bytes is the argument. Built for the host by machine.py.
#include <algorithm>
#include <chrono>
#include <cstdio>
#include <cstdlib>
#include <vector>

#if defined(__AVX512F__)
constexpr int lanes = 8;
#elif defined(__AVX__)
constexpr int lanes = 4;
#else
constexpr int lanes = 2;
#endif
using Pack = double __attribute__((vector_size(8 * lanes)));

volatile double seed = 1e-9, sink;

template <typename Work>
double best_rate(double amount, Work work) {
  double best = 0.0;
  for (int attempt = 0; attempt < 15; ++attempt) {
    const auto start = std::chrono::steady_clock::now();
    const Pack result = work();
    for (int i = 0; i < lanes; ++i) sink = result[i];
    const std::chrono::duration<double> time = std::chrono::steady_clock::now() - start;
    best = std::max(best, amount / time.count());
  }
  return best;
}

int main(int, char** arguments) {
  constexpr int chains = 12, steps = 1000000;
  const double arithmetic = best_rate(2.0 * lanes * chains * steps, [] {
    const Pack step = Pack{} + seed;
    Pack sums[chains], total{};
    for (int i = 0; i < chains; ++i) sums[i] = step * static_cast<double>(i);
    for (int n = 0; n < steps; ++n) {
#pragma GCC unroll 12
      for (Pack& sum : sums) sum = sum * step + step;
    }
    for (const Pack& sum : sums) total += sum;
    return total;
  });

  const std::size_t part = std::strtoull(arguments[1], nullptr, 10) / sizeof(Pack) / 4;
  const std::vector<Pack> data(4 * part, Pack{} + seed);
  const double memory = best_rate(4.0 * part * sizeof(Pack), [&] {
    Pack sums[4] = {};
    for (std::size_t i = 0; i < part; ++i) {
#pragma GCC unroll 4
      for (int k = 0; k < 4; ++k) sums[k] += data[k * part + i];
    }
    return sums[0] + sums[1] + sums[2] + sums[3];
  });
  std::printf("%g %g\n", arithmetic, memory);
}
