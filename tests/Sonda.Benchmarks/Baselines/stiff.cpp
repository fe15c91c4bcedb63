// The constrained filter's step on CVODES (BDF, dense solver, staggered forward sensitivities) and Eigen.
// Usage: stiff cstr|exchanger TOLERANCE SECONDS INPUT OUTPUT. The input is the first guess, then rows of time, inputs
// and two readings. The output is as in linear.cpp. No bound is active on these records, so there is no QP to solve.
#include <cvodes/cvodes.h>
#include <nvector/nvector_serial.h>
#include <sunlinsol/sunlinsol_dense.h>
#include <sunmatrix/sunmatrix_dense.h>

#include <stdexcept>

#include "timing.hpp"
#include "kalman.hpp"
#include "plants.hpp"

template <class Plant>
class Filter {
 public:
  explicit Filter(double tolerance) {
    SUNContext_Create(nullptr, &context);
    state = N_VNew_Serial(4, context);
    N_VConst(1, state);
    sensitivities = N_VCloneVectorArray(4, state);
    for (int j = 0; j < 4; j++) N_VConst(0, sensitivities[j]);
    solver = CVodeCreate(CV_BDF, context);
    CVodeInit(solver, rates, 0, state);
    CVodeSetUserData(solver, &plant);
    N_Vector absolute = N_VClone(state);
    view(absolute) = tolerance * plant.noise;
    CVodeSVtolerances(solver, tolerance, absolute);
    SUNMatrix matrix = SUNDenseMatrix(4, 4, context);
    CVodeSetLinearSolver(solver, SUNLinSol_Dense(state, matrix, context), matrix);
    CVodeSetJacFn(solver, jacobian);
    CVodeSetMaxNumSteps(solver, 100000);

    // The sensitivities ride on the state's steps, which is CVODES's default and its faster choice.
    CVodeSensInit(solver, 4, CV_STAGGERED, sensitivity_rates, sensitivities);
    Vector4 sizes = plant.std;
    CVodeSetSensParams(solver, nullptr, sizes.data(), nullptr);
    CVodeSensEEtolerances(solver);
  }

  void run(const std::vector<double>& input, std::vector<double>* answers) {
    constexpr int width = Plant::inputs + 3;
    const Eigen::Matrix<double, 2, 4> H = Eigen::Matrix<double, 2, 4>::Identity();
    const Eigen::Matrix2d R = plant.sensor.cwiseAbs2().asDiagonal();
    Vector4 x(input.data());
    Matrix4 P = plant.std.cwiseAbs2().asDiagonal();
    for (const double* row = input.data() + 4; row < input.data() + input.size(); row += width) {
      if (row > input.data() + 4) {
        plant.hold((Plant::holds_current ? row : row - width) + 1);
        predict(x, P, row[0] - row[-width]);
      }
      const Eigen::Vector2d e = Eigen::Vector2d(row + 1 + Plant::inputs) - H * x;
      correct<Solve::inverse, Update::joseph>(x, P, H, R, e);
      if ((x.array() < plant.lower.array()).any() || (x.array() > plant.upper.array()).any()) throw std::runtime_error("a bound is active");
      if (answers) append_answer(*answers, x, P);
    }
  }

 private:
  static Eigen::Map<Vector4> view(N_Vector vector) { return Eigen::Map<Vector4>(NV_DATA_S(vector)); }

  static int rates(double, N_Vector x, N_Vector f, void* plant) {
    static_cast<Plant*>(plant)->evaluate(NV_DATA_S(x), NV_DATA_S(f), nullptr);
    return view(f).allFinite() ? 0 : 1;
  }

  static Matrix4 slope(N_Vector x, void* plant) {
    Matrix4 J;
    double f[4];
    static_cast<Plant*>(plant)->evaluate(NV_DATA_S(x), f, &J);
    return J;
  }

  static int jacobian(double, N_Vector x, N_Vector, SUNMatrix J, void* plant, N_Vector, N_Vector, N_Vector) {
    Eigen::Map<Matrix4>(SM_DATA_D(J)) = slope(x, plant);
    return 0;
  }

  static int sensitivity_rates(int, double, N_Vector x, N_Vector, N_Vector* s, N_Vector* ds, void* plant, N_Vector, N_Vector) {
    const Matrix4 J = slope(x, plant);
    for (int j = 0; j < 4; j++) view(ds[j]) = J * view(s[j]);
    return J.allFinite() ? 0 : 1;
  }

  void predict(Vector4& x, Matrix4& P, double span) {
    view(state) = x;
    for (int j = 0; j < 4; j++) view(sensitivities[j]) = Vector4::Unit(j);
    CVodeReInit(solver, 0, state);
    CVodeSensReInit(solver, CV_STAGGERED, sensitivities);
    double reached;
    if (CVode(solver, span, state, &reached, CV_NORMAL) < 0) throw std::runtime_error("CVODES failed");
    CVodeGetSens(solver, &reached, sensitivities);
    Matrix4 A;
    for (int j = 0; j < 4; j++) A.col(j) = view(sensitivities[j]);
    x = view(state);
    P = A * P * A.transpose();
    P.diagonal() += plant.noise.cwiseAbs2() * (span / Plant::noise_period);
  }

  Plant plant;
  SUNContext context;
  void* solver;
  N_Vector state;
  N_Vector* sensitivities;
};

template <class Plant>
std::vector<double> measure(double tolerance, double seconds, const std::vector<double>& input) {
  Filter<Plant> filter(tolerance);
  std::vector<double> answers(1);
  filter.run(input, &answers);
  answers[0] = fastest((input.size() - 4) / (Plant::inputs + 3), seconds, [&] { filter.run(input, nullptr); });
  return answers;
}

int main(int, char** arguments) {
  const auto run = std::string(arguments[1]) == "cstr" ? measure<Cstr> : measure<Exchanger>;
  write_doubles(arguments[5], run(std::stod(arguments[2]), std::stod(arguments[3]), read_doubles(arguments[4])));
}
