// The Kalman correction on Eigen. Users write it in several ways, so the benchmark times each and takes the fastest.
#pragma once
#include <Eigen/Dense>

enum class Solve { cholesky, inverse };
enum class Update { joseph, short_form };

template <Solve solve, Update update, class State, class Covariance, class Slope, class Noise, class Innovation>
inline void correct(State& x, Covariance& P, const Slope& H, const Noise& R, const Innovation& e) {
  const Slope HP = H * P;
  const Noise S = HP * H.transpose() + R;
  Slope Kt;
  if constexpr (solve == Solve::cholesky) Kt = S.llt().solve(HP);
  else Kt.noalias() = S.inverse() * HP;
  x.noalias() += Kt.transpose() * e;
  if constexpr (update == Update::joseph) {
    const Covariance kept = Covariance::Identity(P.rows(), P.cols()) - Kt.transpose() * H;
    const Covariance left = kept * P;
    P.noalias() = left * kept.transpose();
    P.noalias() += Kt.transpose() * (R * Kt);
  } else {
    P.noalias() -= Kt.transpose() * HP;
  }
}

template <class State, class Covariance>
void append_answer(std::vector<double>& answers, const State& x, const Covariance& P) {
  for (int i = 0; i < x.size(); i++) answers.push_back(x(i));
  for (int i = 0; i < x.size(); i++) answers.push_back(std::sqrt(P(i, i)));
}
