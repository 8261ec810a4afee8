import itertools
import pickle

import mpmath
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from statsmodels.stats.proportion import proportion_confint

import prevmeta
from prevmeta import TruePrevalence

KNOWN = ["wilson", "exact", "blaker", "arcsine", "anscombe", "log", "wald", "profile"]
Z = stats.norm.ppf(0.975)


def perfect(positives, total):
    return TruePrevalence(positives, total, sensitivity=1, specificity=1).fit()


def validated(positives, total, found, infected, cleared, uninfected):
    accuracy = {"sensitivity": found / infected, "specificity": cleared / uninfected}
    return TruePrevalence(positives, total, sensitivity_n=infected, specificity_n=uninfected, **accuracy).fit()


@pytest.mark.parametrize(("ours", "theirs"), [("wilson", "wilson"), ("exact", "beta"), ("wald", "normal")])
def test_a_perfect_test_gives_statsmodels_intervals(ours, theirs):
    counts = np.arange(1, 40)
    expected = np.column_stack(proportion_confint(counts, 40, 0.1, theirs))
    assert perfect(counts, 40).conf_int(0.1, ours).to_numpy() == pytest.approx(expected, abs=1e-12)


def test_the_transformed_intervals_follow_martins_equations():
    results, shifted = TruePrevalence(30, 200, sensitivity=0.9, specificity=0.98).fit(), 30.375 / 200.75
    signs = np.array([-1, 1])
    rates = {
        "arcsine": np.sin(np.arcsin(0.15**0.5) + signs * Z / (2 * 200**0.5)) ** 2,
        "anscombe": np.sin(np.arcsin(shifted**0.5) + signs * Z / (2 * 200**0.5)) ** 2,
        "log": shifted * np.exp(signs * Z * ((1 - shifted) / (200 * shifted)) ** 0.5),
    }
    for method, rate in rates.items():
        assert results.conf_int(method=method).iloc[0].to_numpy() == pytest.approx((rate - 0.02) / 0.88, rel=1e-12)


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.3, 0.8])
@pytest.mark.parametrize("total", [1, 2, 7, 31, 60])
def test_blaker_limits_are_the_ends_of_the_acceptable_rates_on_a_grid(total, alpha):
    rates, counts = np.linspace(0, 1, 20011)[1:-1], np.arange(total + 1)[:, None]
    tails = np.minimum(stats.binom.cdf(counts, total, rates), stats.binom.sf(counts - 1, total, rates))
    chances = stats.binom.pmf(counts, total, rates)
    limits = perfect(counts.ravel(), total).conf_int(alpha, "blaker").to_numpy()
    for count, (lower, upper) in enumerate(limits):
        kept = rates[(chances * (tails <= tails[count] * (1 + 1e-12))).sum(axis=0) > alpha]
        assert (lower, upper) == pytest.approx((kept[0], kept[-1]), abs=6e-5)


@pytest.mark.parametrize("method", ["exact", "blaker"])
def test_the_exact_intervals_cover_at_every_prevalence(method, quiet):
    counts, p = np.arange(81), np.linspace(0, 1, 501)[1:-1, None]
    lower, upper = TruePrevalence(counts, 80, sensitivity=0.8, specificity=0.95).fit().conf_int(method=method).T.values
    coverage = (stats.binom.pmf(counts, 80, 0.05 + 0.75 * p) * ((lower <= p) & (p <= upper))).sum(axis=1)
    assert coverage.min() >= 0.95


@pytest.mark.parametrize(
    ("positives", "total", "sensitivity", "specificity"),
    [
        (16, 100, 0.9, 0.8),
        (0, 5, 1, 1),
        (5, 5, 1, 1),
        (50, 3330, 0.83, 0.995),
        (4974, 545886, 0.9, 0.8),
        (990, 1000, 0.7, 0.9),
        (0, 10**7, 0.9, 1),
        (3 * 10**8, 10**9, 0.9, 0.95),
    ],
)
def test_lew_levy_is_the_posterior_mean_in_high_precision(positives, total, sensitivity, specificity, quiet):
    model = TruePrevalence(positives, total, sensitivity=sensitivity, specificity=specificity)
    with mpmath.workdps(30):
        floor = 1 - mpmath.mpf(specificity)
        peak = min(max((mpmath.mpf(positives) / total - floor) / (sensitivity - floor), 0), 1)

        def likelihood(p):
            rate = floor + (sensitivity - floor) * p
            return rate**positives * (1 - rate) ** (total - positives)

        top = likelihood(peak)
        cuts = sorted({min(max(peak + side * 3.0**-power, 0), 1) for side in (-1, 1) for power in range(18)})
        mean = mpmath.quad(lambda p: p * likelihood(p) / top, cuts) / mpmath.quad(lambda p: likelihood(p) / top, cuts)
    assert model.fit("lew_levy").params.item() == pytest.approx(float(mean), rel=1e-8)


def test_amle_is_the_mle_above_the_false_positive_rate_and_positive_on_it():
    results = TruePrevalence([21, 20, 0], 100, sensitivity=0.9, specificity=[0.8, 0.8, 1]).fit("amle")
    fall = 0.04 * (2 / np.pi) ** 0.5
    assert results.params.tolist() == pytest.approx([0.01 / 0.7, fall / (0.7 + fall), 0])


@pytest.mark.parametrize(
    ("counts", "expected", "digits"),
    [
        ((4060, 11284, 178, 179, 358, 359), [0.349, 0.372], 3),
        ((51, 2971, 32, 33, 20, 20), [0, 0.053], 3),
        ((712, 11862, 8, 10, 12, 12), [0, 0.147], 3),
        ((259, 509, 84, 127, 96, 109), [0.58, 0.87], 2),
        ((51, 509, 23, 41, 187, 195), [0.037, 0.195], 3),
    ],
)
def test_lang_reiczigel_gives_the_published_examples(counts, expected, digits):
    """The figures are as quoted in the help for prevSeSp, in R's asht."""
    assert validated(*counts).conf_int().iloc[0].round(digits).tolist() == expected


@pytest.mark.parametrize(
    "counts",
    [
        (50, 3330, 130, 157, 3308, 3324),
        (259, 509, 84, 127, 96, 109),
        (51, 2971, 33, 33, 20, 20),
        (0, 200, 45, 50, 100, 100),
        (2, 400, 45, 50, 95, 100),
        (60, 60, 18, 20, 30, 31),
        (12, 30, 4, 6, 5, 7),
    ],
)
def test_profile_limits_are_where_a_general_optimiser_finds_the_cut_off(counts, quiet):
    positives, total, found, infected, cleared, uninfected = counts

    def highest(p):
        def minus_log_likelihood(point):
            se, false_rate = point[0], point[0] * point[1]
            chances = np.clip([p * se + (1 - p) * false_rate, se, 1 - false_rate], 1e-300, 1 - 1e-16)
            return -stats.binom.logpmf([positives, found, cleared], [total, infected, uninfected], chances).sum()

        settings = {"method": "Nelder-Mead", "bounds": [(0, 1)] * 2, "options": {"xatol": 1e-9, "fatol": 1e-10}}
        return -min(optimize.minimize(minus_log_likelihood, x, **settings).fun for x in ([0.8, 0.02], [0.6, 0.5]))

    results = validated(*counts)
    top = highest(results.params.item())
    for limit in results.conf_int(method="profile").iloc[0]:
        fall = 2 * (top - highest(limit))
        assert fall < Z**2 if limit in (0, 1) else fall == pytest.approx(Z**2, abs=1e-5)


def test_the_profile_for_a_known_accuracy_is_the_likelihood_ratio_interval(quiet):
    limits = TruePrevalence([4, 60], 150, sensitivity=0.9, specificity=0.9).fit().conf_int(method="profile")
    heights = stats.binom.logpmf([[4], [60]], 150, 0.1 + 0.8 * limits.to_numpy())
    falls = 2 * (stats.binom.logpmf([[4], [60]], 150, [[0.1], [0.4]]) - heights)
    assert falls == pytest.approx(np.array([[0, Z**2], [Z**2, Z**2]]), abs=1e-7)


def test_the_standard_error_with_panels_matches_simulation():
    rng = np.random.default_rng(0)
    rate, se, sp = (rng.binomial(n, p, 400_000) / n for n, p in ((5000, 0.3), (2000, 0.85), (3000, 0.95)))
    results = validated(1500, 5000, 1700, 2000, 2850, 3000)
    assert results.bse.item() == pytest.approx(((rate + sp - 1) / (se + sp - 1)).std(), rel=0.005)
    assert np.ptp(results.conf_int(method="wald").to_numpy()) == pytest.approx(2 * Z * results.bse.item())


@pytest.mark.parametrize("method", ["lang_reiczigel", "profile", "wald"])
def test_a_row_with_no_panel_size_is_kept_and_is_like_one_with_a_huge_panel(method):
    model = TruePrevalence(80, 400, sensitivity=0.9, specificity=0.95, sensitivity_n=[None, 1e12], specificity_n=200)
    limits = model.fit().conf_int(method=method).to_numpy()
    assert limits[0] == pytest.approx(limits[1], abs=1e-6)
    assert "taken as known in 1 of 2 rows" in " ".join(str(model.fit().summary()).split())


def test_random_surveys_get_ordered_limits_within_the_range_whatever_their_neighbours(quiet):
    rng = np.random.default_rng(1)
    total = np.round(10 ** rng.uniform(0, 8, 600))
    data = pd.DataFrame({"x": np.round(total * rng.choice([0, 1e-4, 0.03, 0.4, 0.97, 1], 600)), "n": total})
    data["se"], data["sp"] = rng.choice([0.3, 0.8, 1], 600), rng.choice([0.75, 0.99, 1], 600)
    data["m1"], data["m0"] = rng.choice([np.nan, 1, 20, 1e5], (2, 600))
    names = {"sensitivity": "se", "specificity": "sp", "sensitivity_n": "m1", "specificity_n": "m0"}
    whole, part = (TruePrevalence("x", "n", data=rows, **names) for rows in (data, data.iloc[::-50]))
    for method in [*KNOWN, "lang_reiczigel"]:
        frame = whole.fit().summary_frame(method=method)
        assert ((frame.ci_lower >= 0) & (frame.ci_lower <= frame.ci_upper) & (frame.ci_upper <= 1)).all(), method
        if method != "lang_reiczigel":
            assert frame.estimate.between(frame.ci_lower - 1e-12, frame.ci_upper + 1e-12).all(), method
        pd.testing.assert_frame_equal(part.fit().summary_frame(method=method), frame.iloc[::-50])
    assert (np.ptp(whole.fit().conf_int(method="profile").to_numpy(), axis=1) > 0).all()
    for estimator in ("amle", "lew_levy"):
        assert whole.fit(estimator).params.between(0, 1).all()
        assert np.isfinite(whole.fit(estimator).bse).all()


def test_a_hundred_thousand_rows_in_one_call():
    total = np.arange(1000, 101_000)
    results = TruePrevalence(total // 4, total, sensitivity=0.9, specificity=0.95).fit()
    expected = (proportion_confint(total // 4, total, method="wilson")[0] - 0.05) / 0.85
    np.testing.assert_allclose(results.conf_int()[0], expected, rtol=1e-12)
    assert "Only the first 100 of 100,000 rows" in str(results.summary())


def test_counts_that_contradict_the_specificity_never_give_a_silent_point():
    with pytest.warns(prevmeta.AccuracyWarning, match="contradict the stated specificity in study 'Lima'"):
        results = TruePrevalence(4, 150, sensitivity=0.9, specificity=0.9, labels=["Lima"]).fit()
    assert results.params.item() == 0
    for method in KNOWN[:-1]:
        for ask in (results.conf_int, results.summary_frame, results.studies):
            with pytest.warns(prevmeta.AccuracyWarning, match=f"'{method}' interval is empty"):
                ask(method=method)
    assert "empty" in results.summary().tables[0].iloc[0].tolist()


def test_the_other_warnings():
    with pytest.warns(prevmeta.AccuracyWarning, match="stated sensitivity"):
        TruePrevalence(99, 100, sensitivity=0.8, specificity=0.9).fit()
    with pytest.warns(prevmeta.BoundaryWarning, match="below the false-positive rate"):
        TruePrevalence(16, 100, sensitivity=0.9, specificity=0.8).fit()
    with pytest.warns(prevmeta.MethodWarning, match="no width"):
        perfect(0, 20).conf_int(method="wald")
    with pytest.warns(prevmeta.MethodWarning, match="ignores the panels"):
        validated(80, 400, 45, 50, 95, 100).conf_int(method="wilson")


def test_a_small_panel_is_harder_to_contradict_than_a_large_one():
    with pytest.warns(prevmeta.BoundaryWarning):
        validated(4, 150, 9, 10, 18, 20)
    with pytest.warns(prevmeta.AccuracyWarning):
        validated(4, 150, 9, 10, 900, 1000)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positives": [25, 3]}, "positives is 25 for study 'a', but must not exceed total"),
        ({"sensitivity": 87.8}, "divide by 100"),
        ({"specificity": [0.9, 0.1]}, "sensitivity \\+ specificity is 1 for study 'b'"),
        ({"sensitivity_n": [10, 0]}, "sensitivity_n is 0 for study 'b'"),
        ({"specificity_n": 10.5}, "whole number"),
        ({"specificity_n": np.inf}, "finite"),
        ({"total": [20, None], "missing": "raise"}, "total is missing for study 'b'"),
    ],
)
def test_bad_input_names_the_row(changes, message):
    arguments = {"positives": [5, 3], "total": 20, "sensitivity": 0.9, "specificity": 0.9, "labels": ["a", "b"]}
    with pytest.raises(ValueError, match=message):
        TruePrevalence(**arguments | changes)


def test_bad_options():
    results = perfect(3, 20)
    for call, message in [
        (lambda: results.model.fit("bayes"), "must be one of 'mle'"),
        (lambda: results.conf_int(method="lang_reiczigel"), "needs the sizes of the validation panels"),
        (lambda: results.conf_int(95), "alpha"),
        (lambda: results.summary_frame(0.1), "no covariates"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_rows_keep_their_labels_and_results_pickle():
    data = pd.DataFrame({"x": [30, None, 10], "n": 100, "town": ["<b>A&B_1 95%", "C", "D"]}, index=[7, 7, 2])
    with pytest.warns(prevmeta.DataWarning, match="study 'C'"):
        model = TruePrevalence("x", "n", sensitivity="90%", specificity=1, data=data, labels="town")
    results = pickle.loads(pickle.dumps(model.fit("MLE")))
    assert results.predict().to_dict() == pytest.approx({"<b>A&B_1 95%": 1 / 3, "D": 1 / 9})
    assert results.studies()["apparent"].tolist() == [0.3, 0.1]
    assert results.excluded.index.tolist() == ["C"]
    summary = results.summary(alpha=0.1, scale=1000, method="exact")
    assert "&lt;b&gt;A&amp;B_1 95%" in summary.as_html()
    upper = special.betaincinv(31, 70, 0.95) / 0.9
    for text in ("per 1,000", "90% CI", "333.3", f"{1000 * upper:.1f}", "Clopper-Pearson", "taken as known"):
        assert text in str(summary)


def test_a_panel_is_contradicted_about_when_fishers_test_says_so(quiet):
    for positives, total, false, panel in itertools.product([0, 1, 5], [100, 700], [1, 4, 10, 30], [100, 1000, 10_000]):
        fisher = stats.hypergeom.cdf(positives, total + panel, positives + false, total)
        said = "contradict the stated specificity" in " ".join(
            validated(positives, total, 9, 10, panel - false, panel).summary().extra_txt
        )
        assert said == (fisher < 0.025) or 0.015 < fisher < 0.04


def test_an_estimate_beyond_the_range_keeps_a_positive_standard_error(quiet):
    results = TruePrevalence(0, 150, sensitivity=0.9, specificity=0.99).fit("rogan_gladen")
    assert results.cov_params().iloc[0, 0] == pytest.approx(0.01 * 0.99 / 150 / 0.89**2)
    assert "lies outside its interval" in " ".join(results.summary().extra_txt)
