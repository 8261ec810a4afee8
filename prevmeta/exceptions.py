"""The package's warning classes. Bad input raises plain ``ValueError``."""

import inspect
import warnings


class PrevmetaWarning(UserWarning):
    """Base class of every warning that prevmeta gives.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", PrevmetaWarning)  # stop at any of them
    """


class DataWarning(PrevmetaWarning):
    """Rows were left out, or values in the data look wrong."""


class AccuracyWarning(PrevmetaWarning):
    """The counts contradict the stated sensitivity or specificity."""


class BoundaryWarning(PrevmetaWarning):
    """An estimate lies on the edge of its range, or the data cannot determine it."""


class ConvergenceWarning(PrevmetaWarning):
    """The search for a maximum did not finish."""


class MethodWarning(PrevmetaWarning):
    """The chosen method is known to mislead on data like these."""


def warn(warning: PrevmetaWarning) -> None:
    """Give a warning that points at the user's line, however deep in the package it arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("prevmeta."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)
