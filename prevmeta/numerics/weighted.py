"""Weighted least squares through a thin QR factorisation, with no k-by-k matrix."""

from dataclasses import dataclass

import numpy as np

from prevmeta.numerics.arrays import FloatArray


@dataclass(frozen=True)
class WeightedFit:
    """One fit, or a stack of fits that differ in their weights alone.

    ``basis @ triangle`` is the design times the square roots of the weights, and ``residuals`` are scaled
    in the same way. P below is W - WX(X'WX)^-1 X'W.
    """

    weights: FloatArray
    basis: FloatArray
    triangle: FloatArray
    coordinates: FloatArray
    residuals: FloatArray

    @property
    def coefficients(self) -> FloatArray:
        return np.asarray(np.linalg.solve(self.triangle, self.coordinates[..., None])[..., 0], dtype=float)

    @property
    def q(self) -> FloatArray:
        """The weighted sum of squared residuals, y'Py."""
        return np.asarray((self.residuals**2).sum(axis=-1))

    @property
    def log_determinant(self) -> FloatArray:
        """log det(X'WX)."""
        return np.asarray(2 * np.log(np.abs(np.diagonal(self.triangle, axis1=-2, axis2=-1))).sum(axis=-1))

    @property
    def residual_share(self) -> FloatArray:
        """One minus each study's leverage."""
        share: FloatArray = 1 - np.einsum("...ij,...ij->...i", self.basis, self.basis)
        # The subtraction loses every digit for a study of overwhelming weight. The hat matrix is
        # idempotent, so the squares of that study's other entries sum to h (1 - h), with no subtraction.
        for *stack, study in np.argwhere(share < 1e-6):
            basis = self.basis[tuple(stack)]
            hat = basis @ basis[study]
            share[(*stack, study)] = (np.delete(hat, study) ** 2).sum() / hat[study]
        return share

    @property
    def trace(self) -> FloatArray:
        """tr(P)."""
        return np.asarray((self.weights * self.residual_share).sum(axis=-1))

    @property
    def trace_of_square(self) -> float:
        """tr(PP) of a single fit."""
        share = self.residual_share
        # Studies of high leverage get their rows of P written out, since the short form cancels there.
        # There are at most twice as many of them as coefficients.
        heavy = share < 0.5
        scaled = self.basis * np.sqrt(self.weights)[:, None]
        light, light_share = scaled[~heavy], share[~heavy]
        within_heavy = scaled[heavy] @ scaled[heavy].T
        np.fill_diagonal(within_heavy, (self.weights * share)[heavy])
        return float(
            ((light.T @ light) ** 2).sum()
            + self.weights[~heavy] ** 2 @ (2 * light_share - 1)
            + 2 * ((light @ scaled[heavy].T) ** 2).sum()
            + (within_heavy**2).sum()
        )


def weighted_fit(effect: FloatArray, exog: FloatArray, weights: FloatArray) -> WeightedFit:
    """Regress ``effect`` on ``exog``. Leading axes of ``weights`` give a stack of fits."""
    root = np.sqrt(weights)
    basis, triangle = np.linalg.qr(root[..., None] * exog)
    scaled = root * effect
    coordinates = (scaled[..., None, :] @ basis)[..., 0, :]
    residuals = scaled - (basis @ coordinates[..., None])[..., 0]
    return WeightedFit(weights, basis, triangle, coordinates, residuals)
