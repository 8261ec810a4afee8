"""Which quantities stay finite when a fit drives some studies to a prevalence of 0 or 1."""

import numpy as np
from scipy import linalg, optimize

from prevmeta.numerics.arrays import FloatArray


class Separation:
    """``side`` is -1 or 1 for each study whose logit has run off to that side, and 0 for the rest.

    ``held`` spans the directions that the remaining studies determine, and ``loose`` the others.
    """

    def __init__(self, design: FloatArray, side: FloatArray) -> None:
        size = design.shape[1]
        self.held, self.loose = np.eye(size), np.empty((size, 0))
        if side.any():
            remaining = design[side == 0]
            values, vectors = linalg.eigh(remaining.T @ remaining)
            self.held, self.loose = vectors[:, values > 1e-10], vectors[:, values <= 1e-10]
        self.escapes = (side[:, None] * design)[side != 0] @ self.loose

    @property
    def present(self) -> bool:
        return bool(self.loose.size)

    def infinite_part(self, contrasts: FloatArray) -> FloatArray:
        """0 for a finite contrast, plus or minus infinity for one that diverges, NaN for one left open."""
        part = np.zeros(len(contrasts))
        if not self.present:
            return part
        loose = contrasts @ self.loose
        lengths = np.linalg.norm(loose, axis=1)
        affected = lengths > 1e-7 * np.linalg.norm(contrasts, axis=1)
        units = (loose[affected] / lengths[affected, None]).round(12)
        distinct, position = np.unique(units, axis=0, return_inverse=True)
        part[affected] = np.array([self._direction(unit) for unit in distinct])[position.ravel()]
        return part

    def _direction(self, unit: FloatArray) -> float:
        # A contrast must diverge exactly when it is a non-negative sum of the studies' own escapes.
        for sign in (1, -1):
            if optimize.nnls(self.escapes.T, sign * unit)[1] < 1e-7:
                return sign * np.inf
        return np.nan
