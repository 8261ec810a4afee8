"""TruePrevalence and sample_size against epiR, which does not keep its limits within 0 to 1."""

import numpy as np
import pandas as pd
import pytest

import prevmeta
from tests.reference import frozen

EPIR = frozen.load("epir")
SURVEYS = pd.DataFrame(EPIR["surveys"])
ONE_POSITIVE = SURVEYS["positives"].to_numpy() == 1


@pytest.fixture
def model():
    return prevmeta.TruePrevalence(
        "positives", "total", sensitivity="sensitivity", specificity="specificity", data=SURVEYS
    )


def test_the_rogan_gladen_estimate_matches_epir(model, quiet):
    assert model.fit("rogan_gladen").params.to_numpy() == pytest.approx(EPIR["wilson"]["est"], abs=1e-12)
    assert model.fit("mle").params.to_numpy() == pytest.approx(np.clip(EPIR["wilson"]["est"], 0, 1), abs=1e-12)


# epiR finds Blaker's limits in steps of 1e-4 on the rate, which is up to 1.43e-4 in these prevalences.
@pytest.mark.parametrize(("method", "tolerance"), [("wilson", 1e-10), ("exact", 1e-10), ("blaker", 1.43e-4)])
def test_intervals_match_epir(model, method, tolerance, quiet):
    expected = np.clip([EPIR[method]["lower"], EPIR[method]["upper"]], 0, 1).T
    same = ~ONE_POSITIVE | (method != "wilson")
    assert model.fit().conf_int(method=method).to_numpy()[same] == pytest.approx(expected[same], abs=tolerance)


def test_for_one_positive_epir_gives_a_poisson_limit_in_place_of_wilsons():
    rows = SURVEYS[ONE_POSITIVE]
    poisson = (-np.log(0.95) / rows["total"] + rows["specificity"] - 1) / (
        rows["sensitivity"] + rows["specificity"] - 1
    )
    assert np.array(EPIR["wilson"]["lower"])[ONE_POSITIVE] == pytest.approx(poisson.to_numpy())


def test_sample_sizes_match_epir():
    for plan in pd.DataFrame(EPIR["plans"]).itertuples():
        accuracy = {"sensitivity": plan.sensitivity, "specificity": plan.specificity}
        assert prevmeta.sample_size(plan.prevalence, plan.margin, alpha=1 - plan.level, **accuracy) == plan.size
