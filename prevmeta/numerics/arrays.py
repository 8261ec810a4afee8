"""Array types, and the block size that keeps memory linear in the number of studies."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

FloatArray = NDArray[np.float64]
IntArray = NDArray[np.intp]
BoolArray = NDArray[np.bool_]
Limits = tuple[FloatArray, FloatArray]

BLOCK_CELLS = 2**17


def blocks(rows: int, cells_per_row: int) -> Iterator[slice]:
    """Slices that cover the rows, each of at most ``BLOCK_CELLS`` cells or else a single row."""
    step = max(1, BLOCK_CELLS // cells_per_row)
    return (slice(start, start + step) for start in range(0, rows, step))
