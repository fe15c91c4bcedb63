// A dense linear Kalman filter on Eigen: fixed-size matrices up to 32 states, dynamic ones beyond.
// Usage: linear N joseph|short INPUT OUTPUT. The input is A, C, Q and R by rows, then the readings.
// The output is the time of a step, then the mean and the deviations after each row.
#include "timing.hpp"
#include "kalman.hpp"

template <int N, int M, Solve solve, Update update>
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
        const Square AP = A * P;
        P = Q;
        P.noalias() += AP * A.transpose();
      }
      const Reading e = Eigen::Map<const Reading>(at + k * m, m) - H * x;
      correct<solve, update>(x, P, H, R, e);
      if (record) append_answer(answers, x, P);
    }
    sink = x(0) + P(0, 0);
  };
  pass(true);
  answers[0] = fastest(steps, 0.08, [&] { pass(false); });
  return answers;
}

template <int N, int M, Update update>
std::vector<double> faster_solve(int n, const std::vector<double>& input) {
  return std::min(run<N, M, Solve::cholesky, update>(n, input), run<N, M, Solve::inverse, update>(n, input));
}

template <Update update>
std::vector<double> of_size(int n, const std::vector<double>& input) {
  return n == 4    ? faster_solve<4, 2, update>(n, input)
         : n == 8  ? faster_solve<8, 4, update>(n, input)
         : n == 16 ? faster_solve<16, 8, update>(n, input)
         : n == 32 ? faster_solve<32, 16, update>(n, input)
                   : faster_solve<Eigen::Dynamic, Eigen::Dynamic, update>(n, input);
}

int main(int, char** arguments) {
  const auto measure = std::string(arguments[2]) == "joseph" ? of_size<Update::joseph> : of_size<Update::short_form>;
  write_doubles(arguments[4], measure(std::stoi(arguments[1]), read_doubles(arguments[3])));
}
