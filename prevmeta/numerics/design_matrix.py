"""What a design matrix can and cannot determine."""

import numpy as np

from prevmeta.numerics.arrays import FloatArray

# A column counts as a combination of others when what is left of it is this share of its length.
RANK_TOLERANCE = 1e-10


def dependent_columns(exog: FloatArray) -> list[int]:
    """The first set of linearly dependent columns, or an empty list. Needs no fewer rows than columns."""
    sizes = np.abs(exog).max(axis=0)
    triangle = np.asarray(np.linalg.qr(exog / np.where(sizes > 0, sizes, 1), mode="r"))
    lengths = np.linalg.norm(triangle, axis=0)
    for column, length in enumerate(lengths):
        if length == 0:
            return [column]
        if abs(triangle[column, column]) < RANK_TOLERANCE * length:
            parts = np.linalg.solve(triangle[:column, :column], triangle[:column, column])
            return [*np.flatnonzero(np.abs(parts) * lengths[:column] > 1e-6 * length).tolist(), column]
    return []


def covariate_constraints(exog: FloatArray) -> FloatArray:
    """Rows R such that R b = 0 says that the covariates explain nothing.

    If the design can fit a constant, however it is coded, they leave that constant free and number one
    fewer than the columns. Otherwise they set every coefficient to zero.
    """
    sizes = np.abs(exog).max(axis=0)
    scaled = exog / sizes
    constant = np.linalg.lstsq(scaled, np.ones(len(exog)), rcond=None)[0]
    constraints = np.eye(exog.shape[1])
    if np.abs(scaled @ constant - 1).max() > 1e-8:
        return constraints
    pivot = np.abs(constant).argmax()
    constraints[:, pivot] -= constant / constant[pivot]
    return np.asarray(np.delete(constraints, pivot, axis=0) * sizes)
