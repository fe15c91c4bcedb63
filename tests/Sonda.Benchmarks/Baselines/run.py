"""job.toml on pandas and statsmodels: reads DATA, filters it, and writes the columns of estimates.csv to OUTPUT."""
import sys

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

data = pd.read_csv(sys.argv[1])
u = data["u"].to_numpy()
design = np.array([[1.0, 0, 0], [0, 1, -2]])
direct = np.outer([0.3, 0], u)

model = KalmanFilter(k_endog=2, k_states=3)
model.bind(np.asfortranarray(data[["fast", "slow"]].to_numpy().T))
model["transition"] = [[0.9, 0.2, 0], [-0.1, 0.8, 0.1], [0, 0, 0.95]]
model["state_intercept"] = np.outer([0, 0.5, 0.05], u)
model["selection"] = np.eye(3)
model["state_cov"] = np.diag([0.1, 0.2, 0.05]) ** 2
model["design"] = design
model["obs_intercept"] = direct
model["obs_cov"] = np.diag([0.3, 0.1]) ** 2
model.initialize_known(np.array([0.0, 1, -1]), np.diag([2.0, 3, 1]) ** 2)
result = model.filter()

state, covariance = result.filtered_state, result.filtered_state_cov
fit = design @ state + direct
fit_std = np.sqrt(np.einsum("ij,jkt,ik->it", design, covariance, design))
columns = {"time": data["k"]}
for i, name in enumerate("abc"):
    columns[name], columns[f"{name}_std"] = state[i], np.sqrt(covariance[i, i])
for j, name in enumerate(["fast", "slow"]):
    columns[f"{name}_fit"], columns[f"{name}_fit_std"] = fit[j], fit_std[j]
    columns[f"{name}_innovation"] = result.forecasts_error[j]
columns["nis"] = np.nansum(result.standardized_forecasts_error**2, axis=0)
columns["status"] = "ok"
pd.DataFrame(columns).to_csv(sys.argv[2], index=False)
