// What the baselines share: files of raw doubles, and the timing rule of Workload.Time.
#pragma once
#include <algorithm>
#include <chrono>
#include <fstream>
#include <vector>

inline std::vector<double> read_doubles(const char* path) {
  std::ifstream file(path, std::ios::binary | std::ios::ate);
  std::vector<double> values(file.tellg() / sizeof(double));
  file.seekg(0).read(reinterpret_cast<char*>(values.data()), values.size() * sizeof(double));
  return values;
}

inline void write_doubles(const char* path, const std::vector<double>& values) {
  std::ofstream(path, std::ios::binary).write(reinterpret_cast<const char*>(values.data()), values.size() * sizeof(double));
}

// Nanoseconds a step in the fastest of the passes that fit in the given time; there is at least one.
template <class Pass>
double fastest(int steps, double seconds, Pass pass) {
  using clock = std::chrono::steady_clock;
  double best = 1e300;
  const auto begin = clock::now();
  do {
    const auto start = clock::now();
    pass();
    best = std::min(best, std::chrono::duration<double, std::nano>(clock::now() - start).count() / steps);
  } while (std::chrono::duration<double>(clock::now() - begin).count() < seconds);
  return best;
}
