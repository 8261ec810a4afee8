"""Gupta, Gupta and Joorel on a rare disease. Several of the printed figures do not follow from its formulas."""

import mpmath
import pytest

import prevmeta


@pytest.mark.parametrize(
    ("total", "positives", "sensitivity", "specificity", "expected"),
    [
        (100, 16, 0.9, 0.8, 0.027602),  # printed as 0.018
        (773, 279, 0.55, 0.63, 0.055121),  # 0.054
        (96, 8, 0.89, 0.74, 0.012503),  # 0.134
        (545886, 4974, 0.9, 0.8, 1.7235e-6),  # 0.286
    ],
)
def test_table_3_by_the_papers_own_formula(total, positives, sensitivity, specificity, expected, quiet):
    model = prevmeta.TruePrevalence(positives, total, sensitivity=sensitivity, specificity=specificity)
    with mpmath.workdps(40):
        false_rate, rate = 1 - mpmath.mpf(specificity), mpmath.mpf(positives) / total
        spread = mpmath.sqrt(false_rate * specificity / total)
        z = (rate - false_rate) / spread
        lowered = false_rate - spread * mpmath.npdf(z) / mpmath.ncdf(z)
        precise = float((rate - lowered) / (sensitivity - lowered))
    estimate = model.fit("amle").params.item()
    assert estimate == pytest.approx(expected, rel=4e-5)
    assert estimate == pytest.approx(precise, rel=1e-9)
    assert model.fit("mle").params.item() == 0


def test_the_jammu_counts_contradict_the_stated_specificity():
    with pytest.warns(prevmeta.AccuracyWarning, match="contradict the stated specificity"):
        prevmeta.TruePrevalence(4974, 545886, sensitivity=0.9, specificity=0.8).fit("amle")


def test_table_1_chance_that_the_estimate_is_zero():
    prevalence, total = [0.001354, 0.001297, 0.005552, 0.001173], [1000, 1000, 1000, 5000]
    normal = prevmeta.probability_of_zero(prevalence, total, sensitivity=0.9, specificity=0.8, method="normal")
    assert normal[1:] == pytest.approx([0.4721, 0.3821, 0.4443], abs=0.002)
    assert normal[0] == pytest.approx(0.47019, abs=5e-6)
    exact = prevmeta.probability_of_zero(0.001354, 1000, sensitivity=0.9, specificity=0.8)
    assert exact == pytest.approx(0.48904, abs=5e-6)


def test_table_1_chance_that_nobody_is_infected_is_that_of_a_perfect_test():
    prevalence, total = [0.001354, 0.001297, 0.005552, 0.001173, 0.001329], [1000, 1000, 1000, 5000, 5000]
    chance = prevmeta.probability_of_zero(prevalence, total, sensitivity=1, specificity=1)
    assert chance == pytest.approx([0.25797, 0.2731, 0.0038, 0.0028, 0.0013], abs=5e-5)


def test_the_wald_interval_has_no_factor_of_four_thirds():
    limits = prevmeta.TruePrevalence(40, 100, sensitivity=0.9, specificity=0.8).fit().conf_int(method="wald")
    half = 1.959964 * (0.4 * 0.6 / 100) ** 0.5
    assert limits.iloc[0].tolist() == pytest.approx([(0.2 - half) / 0.7, (0.2 + half) / 0.7], abs=1e-7)
