import itertools

import numpy as np
import pytest

from prevmeta.measurement.curves import IndividualTest


def test_an_individual_test_matches_enumeration_and_inverts():
    sensitivity, specificity, p = 0.8, 0.95, 0.3
    chances = dict.fromkeys([True, False], 0.0)
    for infected, correct in itertools.product([True, False], repeat=2):
        accuracy = sensitivity if infected else specificity
        chances[infected == correct] += (p if infected else 1 - p) * (accuracy if correct else 1 - accuracy)
    curve = IndividualTest(np.array([sensitivity]), np.array([specificity]))
    assert np.ravel(curve.probabilities(np.array(p), np.array(1 - p))) == pytest.approx(list(chances.values()))
    assert curve.invert(np.array(chances[True])) == pytest.approx(p)
