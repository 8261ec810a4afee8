"""The mixed binomial likelihood by a plain sum over a dense grid. It shares no code with the package."""

import numpy as np
from scipy import optimize, special, stats


class BruteForce:
    """Parameters are the coefficients and then tau, which must be well above the grid's step."""

    def __init__(self, positives, total, sensitivity=1.0, specificity=1.0, exog=None):
        positives, total, se, sp = np.broadcast_arrays(positives, total, sensitivity, specificity)
        self.exog = np.ones((len(total), 1)) if exog is None else np.asarray(exog, dtype=float)
        # No study's likelihood is narrower than 2 / sqrt(total), and past these ends each is flat or nil.
        self.grids = [np.arange(-45, 45, min(0.01, 1 / np.sqrt(n))) for n in total]
        self.heights = []
        for grid, x, n, sens, spec in zip(self.grids, positives, total, se, sp, strict=True):
            positive = sens * special.expit(grid) + (1 - spec) * special.expit(-grid)
            negative = (1 - sens) * special.expit(grid) + spec * special.expit(-grid)
            ways = special.gammaln(n + 1) - special.gammaln(x + 1) - special.gammaln(n - x + 1)
            self.heights.append(ways + x * np.log(positive) + (n - x) * np.log(negative))

    def _log_masses(self, study, centre, tau):
        grid, height = self.grids[study], self.heights[study]
        step = grid[1] - grid[0]
        inside = height - ((grid - centre) / tau) ** 2 / 2 + np.log(step / (tau * np.sqrt(2 * np.pi)))
        below = height[0] + special.log_ndtr((grid[0] - step / 2 - centre) / tau)
        above = height[-1] + special.log_ndtr((centre - grid[-1] - step / 2) / tau)
        return np.concatenate([[below], inside, [above]])

    def by_study(self, parameters):
        centres, tau = self.exog @ parameters[:-1], max(abs(parameters[-1]), 0.02)
        masses = [self._log_masses(study, centre, tau) for study, centre in enumerate(centres)]
        return np.array([mass.max() + np.log(np.exp(mass - mass.max()).sum()) for mass in masses])

    def log_likelihood(self, parameters):
        return self.by_study(np.asarray(parameters)).sum()

    def posterior_means(self, parameters):
        centres, tau = self.exog @ parameters[:-1], parameters[-1]
        weights = [special.softmax(self._log_masses(study, centre, tau)[1:-1]) for study, centre in enumerate(centres)]
        return np.array([weight @ grid for weight, grid in zip(weights, self.grids, strict=True)])

    def maximise(self, start, held=None):
        """The parameters and height of a peak. ``held`` maps positions to values that stay fixed."""
        parameters = np.array(start, dtype=float)
        parameters[list(held or {})] = list((held or {}).values())
        free = [place for place in range(len(parameters)) if place not in (held or {})]

        def loss(values):
            parameters[free] = values
            return -self.log_likelihood(parameters)

        found = optimize.minimize(loss, parameters[free], method="BFGS", jac="3-point", options={"gtol": 1e-7})
        parameters[free] = found.x
        return parameters, -found.fun

    def std_errors(self, parameters, step=1e-3):
        moves = step * np.eye(len(parameters))
        corners = [(1, 1), (1, -1), (-1, 1), (-1, -1)]
        hessian = [
            [sum(i * j * self.log_likelihood(parameters + i * a + j * b) for i, j in corners) for a in moves]
            for b in moves
        ]
        return np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / (4 * step**2))))


def small_sample_cutoff(studies, coefficients, alpha=0.05):
    df = studies - coefficients
    return studies * np.log1p(stats.t.ppf(1 - alpha / 2, df) ** 2 / df)
