// A dense linear Kalman filter on Eigen: fixed-size matrices up to 32 states, dynamic ones beyond.
// Usage: linear N INPUT OUTPUT. The input is A, C, Q and R by rows, then the readings.
// The output is the time of a step, then the mean and the deviations after each row.
#include "timing.hpp"
#include "kalman.hpp"

template <int N, int M>
std::vector<double> run(int n, const std::vector<double>& input) {
  using Rows = Eigen::Map<const Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>>;
  using Square = Eigen::Matrix<double, N, N>;
  using Reading = Eigen::Matrix<double, M, 1>;
  const int m = n / 2;
  const double* at = input.data();
  const auto next = [&](int rows, int columns) { return Rows((at += rows * columns) - rows * columns, rows, columns); };
  const Square A = next(n, n);
  const Eigen::Matrix<double, M, N> H = next(m, n);
  const Square Q = next(n, n);
  const Eigen::Matrix<double, M, M> R = next(m, m);
  const int steps = (input.data() + input.size() - at) / m;

  std::vector<double> answers(1);
  volatile double sink = 0;
  const auto pass = [&](bool record) {
    Eigen::Matrix<double, N, 1> x = Eigen::Matrix<double, N, 1>::Zero(n);
    Square P = Square::Identity(n, n);
    for (int k = 0; k < steps; k++) {
      if (k > 0) {
        x = A * x;
        P = A * P * A.transpose() + Q;
      }
      const Reading e = Eigen::Map<const Reading>(at + k * m, m) - H * x;
      correct(x, P, H, R, e);
      if (record) append_answer(answers, x, P);
    }
    sink = x(0) + P(0, 0);
  };
  pass(true);
  answers[0] = fastest(steps, 1.0, [&] { pass(false); });
  return answers;
}

int main(int, char** arguments) {
  const int n = std::stoi(arguments[1]);
  const auto input = read_doubles(arguments[2]);
  write_doubles(arguments[3], n == 4    ? run<4, 2>(n, input)
                              : n == 8  ? run<8, 4>(n, input)
                              : n == 16 ? run<16, 8>(n, input)
                              : n == 32 ? run<32, 16>(n, input)
                                        : run<Eigen::Dynamic, Eigen::Dynamic>(n, input));
}
