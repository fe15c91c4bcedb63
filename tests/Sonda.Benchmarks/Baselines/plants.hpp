// The two reference plants with hand-written Jacobians. Each has four variables, and sensors on the first two.
#pragma once
#include <Eigen/Dense>
#include <cmath>

using Vector4 = Eigen::Vector4d;
using Matrix4 = Eigen::Matrix4d;

struct Cstr {
  static constexpr int inputs = 1;
  static constexpr bool holds_current = false;
  static constexpr double noise_period = 0.1;
  const Vector4 std{0.05, 0.05, 0.05, 0.05}, noise{1e-3, 1e-3, 1e-3, 1e-3};
  const Vector4 lower{0, 0, 0, 0}, upper{10, 10, 10, 10};
  const Eigen::Vector2d sensor{1e-4, 1e-3};
  double qc = 0;

  void hold(const double* u) { qc = u[0]; }

  void evaluate(const double* x, double* f, Matrix4* J) const {
    const double damping = 1 / (1 + x[2] / 1000), k1 = 0.133 * std::exp(x[2] * damping), k2 = 0.01 * k1;
    const double r1 = k1 * x[0], r2 = k2 * x[1];
    f[0] = 1 - x[0] - r1;
    f[1] = -x[1] + r1 - r2;
    f[2] = -x[2] + (x[3] - x[2]) + 8 * (r1 + r2);
    f[3] = 10 * (qc * (-1 - x[3]) + x[2] - x[3]);
    if (!J) return;
    const double s = damping * damping;
    *J << -1 - k1, 0, -r1 * s, 0,
          k1, -1 - k2, (r1 - r2) * s, 0,
          8 * k1, 8 * k2, -2 + 8 * (r1 + r2) * s, 1,
          0, 0, 10, -10 * (qc + 1);
  }
};

// The variables are To, Pi, k1 and F.
struct Exchanger {
  static constexpr int inputs = 3;
  static constexpr bool holds_current = true;
  static constexpr double noise_period = 3600;
  static constexpr double cp = 2737.5, cv = 2428.1, M = 27.087, R = 8308.65, Ai = 297.2, Ao = 391, V = 2.5, Tw = 597.15;
  const Vector4 std{10, 1e4, 0.01, 0.002}, noise{0.3, 200, 2e-4, 2e-5};
  const Vector4 lower{597.2, 1e5, 0.001, 0}, upper = Vector4::Constant(INFINITY);
  const Eigen::Vector2d sensor{0.5, 200};
  const double film = 0.023 * std::pow(0.0816, 0.7) * std::pow(4, 0.8) * std::pow(cp, 0.3) /
                      (std::pow(0.0338, 1.8) * std::pow(M_PI, 0.8) * std::sqrt(2.2922e-5));
  double mi = 0, Ti = 0, Po = 0, clean = 0;

  void hold(const double* u) {
    mi = u[0], Ti = u[1], Po = u[2];
    clean = Ao / (Ai * film * std::pow(mi / 400, 0.8));
  }

  void evaluate(const double* x, double* f, Matrix4* J) const {
    const double To = x[0], Pi = x[1], U = 1 / (clean + x[3]);
    const double mo = x[2] * std::sqrt(Pi * M / (R * To) * (Pi - Po));
    const double logarithm = std::log((Ti - Tw) / (To - Tw)), mean = (Ti - To) / logarithm, duty = U * Ao * mean;
    const double net = mi * cp * Ti - mo * cp * To - duty, scale = R * To / (V * M * Pi), excess = net / cv - To * (mi - mo);
    f[0] = scale * excess;
    f[1] = R / (V * M * cv) * net;
    f[2] = f[3] = 0;
    if (!J) return;
    const Eigen::RowVector4d d_mo{-0.5 * mo / To, 0.5 * mo * (1 / Pi + 1 / (Pi - Po)), mo / x[2], 0};
    const Eigen::RowVector4d d_duty{U * Ao * (mean / (To - Tw) - 1) / logarithm, 0, 0, -U * duty};
    const Eigen::RowVector4d d_net = -cp * To * d_mo - d_duty - Eigen::RowVector4d{mo * cp, 0, 0, 0};
    J->setZero();
    J->row(0) = scale * (d_net / cv + To * d_mo) + Eigen::RowVector4d{f[0] / To - scale * (mi - mo), -f[0] / Pi, 0, 0};
    J->row(1) = R / (V * M * cv) * d_net;
  }
};
