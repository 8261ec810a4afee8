import warnings

import pytest

import prevmeta


@pytest.fixture
def bcg():
    """The BCG trials with their log risk ratios."""
    return prevmeta.effect_sizes(
        "log_rr",
        prevmeta.datasets.load_bcg(),
        events="treated_events",
        total="treated_total",
        control_events="control_events",
        control_total="control_total",
    )


@pytest.fixture
def quiet():
    """For tests of numbers alone. Elsewhere a warning that a test does not expect fails it."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", prevmeta.PrevmetaWarning)
        yield
