// The extended filter on the four tanks as it is written for speed: one classical Runge-Kutta step a row,
// with hand-written sensitivities, on fixed-size Eigen. It has no error control and no checks.
// Usage: tanks INPUT OUTPUT. The input is rows of time, two inputs and four readings. The output is as in linear.cpp.
#include "timing.hpp"
#include "kalman.hpp"

using Vector4 = Eigen::Vector4d;
using State = Eigen::Matrix<double, 5, 1>;
using Square = Eigen::Matrix<double, 5, 5>;

// The derivatives of the four levels by the five starting values. The leak's own row never changes.
using Tangent = Eigen::Matrix<double, 4, 5, Eigen::RowMajor>;

struct Rates {
  Vector4 levels;
  Tangent tangent;
};

// The Jacobian has seven entries, and only those are multiplied.
inline Rates rates(const Vector4& h, double leak, const Vector4& inflow, const Tangent& S) {
  constexpr double a1 = 0.071, a2 = 0.057, a3 = 0.071, a4 = 0.057, g = 981, narrow = 1.0 / 28, wide = 1.0 / 32;
  const Vector4 speed = (2 * g * h).cwiseSqrt(), slope = g * speed.cwiseInverse();
  Rates result;
  result.levels = inflow + Vector4{(a3 * speed[2] - (a1 + leak) * speed[0]) * narrow, (a4 * speed[3] - a2 * speed[1]) * wide,
                                   -a3 * narrow * speed[2], -a4 * wide * speed[3]};
  result.tangent.row(2) = -a3 * narrow * slope[2] * S.row(2);
  result.tangent.row(3) = -a4 * wide * slope[3] * S.row(3);
  result.tangent.row(0) = -(a1 + leak) * narrow * slope[0] * S.row(0) - result.tangent.row(2);
  result.tangent.row(1) = -a2 * wide * slope[1] * S.row(1) - result.tangent.row(3);
  result.tangent(0, 4) -= narrow * speed[0];
  return result;
}

inline void predict(State& x, Square& P, const double* v, double dt) {
  const Vector4 inflow{0.7 * 3.33 / 28 * v[0], 0.6 * 3.35 / 32 * v[1], 0.4 * 3.35 / 28 * v[1], 0.3 * 3.33 / 32 * v[0]};
  const Vector4 h = x.head<4>();
  const Tangent S = Tangent::Identity();
  const Rates k1 = rates(h, x[4], inflow, S);
  const Rates k2 = rates(h + 0.5 * dt * k1.levels, x[4], inflow, S + 0.5 * dt * k1.tangent);
  const Rates k3 = rates(h + 0.5 * dt * k2.levels, x[4], inflow, S + 0.5 * dt * k2.tangent);
  const Rates k4 = rates(h + dt * k3.levels, x[4], inflow, S + dt * k3.tangent);
  x.head<4>() += dt / 6 * (k1.levels + 2 * (k2.levels + k3.levels) + k4.levels);
  Square A = Square::Identity();
  A.topRows<4>() += dt / 6 * (k1.tangent + 2 * (k2.tangent + k3.tangent) + k4.tangent);
  const Square AP = A * P;
  P.noalias() = AP * A.transpose();
  P.diagonal() += dt * State{0.004, 0.004, 0.004, 0.004, 5e-6}.cwiseAbs2();
}

template <Solve solve, Update update>
std::vector<double> run(const std::vector<double>& input) {
  constexpr int width = 7;
  const Eigen::Matrix<double, 4, 5> H = Eigen::Matrix<double, 4, 5>::Identity();
  const Eigen::Matrix4d R = Vector4{0.05, 0.05, 0.03, 0.03}.cwiseAbs2().asDiagonal();
  std::vector<double> answers(1);
  volatile double sink = 0;
  const auto pass = [&](bool record) {
    State x{12, 13, 1.6, 1.4, 0.004};
    Square P = State{1, 1, 0.5, 0.5, 0.01}.cwiseAbs2().asDiagonal();
    for (const double* row = input.data(); row < input.data() + input.size(); row += width) {
      if (row > input.data()) predict(x, P, row - width + 1, row[0] - row[-width]);
      const Vector4 e = Vector4(row + 3) - x.head<4>();
      correct<solve, update>(x, P, H, R, e);
      if (record) append_answer(answers, x, P);
    }
    sink = x(0) + P(0, 0);
  };
  pass(true);
  answers[0] = fastest(input.size() / width, 0.05, [&] { pass(false); });
  return answers;
}

int main(int, char** arguments) {
  const std::vector<double> input = read_doubles(arguments[1]);
  write_doubles(arguments[2], std::min({run<Solve::cholesky, Update::joseph>(input), run<Solve::inverse, Update::joseph>(input),
                                        run<Solve::cholesky, Update::short_form>(input), run<Solve::inverse, Update::short_form>(input)}));
}
