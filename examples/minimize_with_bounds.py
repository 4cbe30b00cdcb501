"""Fit a decay curve by least squares, without derivatives, keeping its parameters physical."""

import numpy as np
import scipy.optimize

from newuoa_tune import minimize

times = np.linspace(0, 10, 40)
noise = np.random.default_rng(0).normal(scale=0.02, size=times.shape)
readings = 2.5 * np.exp(-0.7 * times) - 0.03 + noise  # a sensor that reads slightly low


def misfit(parameters):
    height, rate, background = parameters
    return np.sum((height * np.exp(-rate * times) + background - readings) ** 2)


bounds = [(0, None), (0.01, 5), (0, 1)]  # a background cannot be negative
result = minimize(misfit, [1, 1, 0.5], bounds=bounds)
print(result.message)
print(f"height, rate, background = {result.x.round(4)} after {result.nfev} evaluations")

# The same solver, in code that already calls SciPy.
again = scipy.optimize.minimize(misfit, [1, 1, 0.5], method=minimize, bounds=bounds, tol=1e-3)
print(f"with tol=1e-3: {again.x.round(4)} after {again.nfev} evaluations")
