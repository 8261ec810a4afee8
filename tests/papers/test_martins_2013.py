"""Martins, Felgueiras and Santos (2013): pooling with quality weights, eq. 7-11."""

import numpy as np
import pytest

from prevmeta import MetaAnalysis


@pytest.mark.parametrize("method", ["fixed", "dl"])
def test_quality_multiplies_the_weights_and_leaves_q_and_tau2_alone(bcg, method):
    effect, variance, quality = bcg["effect"], bcg["variance"], np.linspace(0, 1, 13)
    precision = 1 / variance
    q = precision @ (effect - np.average(effect, weights=precision)) ** 2
    tau2 = (q - 12) / (precision.sum() - precision @ precision / precision.sum()) if method == "dl" else 0
    weights = quality / (variance + tau2)

    results = MetaAnalysis(effect, variance=variance, quality=quality).fit(method)
    assert [results.q, results.tau2] == pytest.approx([q, tau2])
    assert results.params.item() == pytest.approx(np.average(effect, weights=weights))
    assert results.bse.item() ** 2 == pytest.approx(weights**2 @ (variance + tau2) / weights.sum() ** 2)
