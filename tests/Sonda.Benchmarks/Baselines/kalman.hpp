// The Kalman correction on Eigen, in Joseph's form, with a Cholesky solve.
#pragma once
#include <Eigen/Dense>

template <class State, class Covariance, class Slope, class Noise, class Innovation>
inline void correct(State& x, Covariance& P, const Slope& H, const Noise& R, const Innovation& e) {
  const Slope HP = H * P;
  const Noise S = HP * H.transpose() + R;
  const auto K = S.llt().solve(HP).transpose().eval();
  x.noalias() += K * e;
  const Covariance kept = Covariance::Identity(P.rows(), P.cols()) - K * H;
  P = kept * P * kept.transpose() + K * R * K.transpose();
}

template <class State, class Covariance>
void append_answer(std::vector<double>& answers, const State& x, const Covariance& P) {
  for (int i = 0; i < x.size(); i++) answers.push_back(x(i));
  for (int i = 0; i < x.size(); i++) answers.push_back(std::sqrt(P(i, i)));
}
