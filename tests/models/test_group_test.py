import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import prevmeta
from prevmeta import GroupTestPrevalence

MIXED = {"positives": [1, 0, 2, 3, 1], "total": [12, 8, 20, 6, 15], "pool_size": [50, 25, 10, 100, 5]}
METHODS = ["profile", "score", "skew_score", "wald"]
CUT_OFF = stats.chi2.ppf(0.95, 1) / 2


def limits(results, method=None):
    return results.conf_int(method=method).iloc[0].tolist()


def rate(p, size, se, sp, d):
    """By a sum over the number infected."""
    infected = np.arange(1, size + 1)
    found = stats.binom.pmf(infected, size, np.asarray(p)[..., None]) @ (infected / (infected + d * (size - infected)))
    return se * found + (1 - sp) * (1 - p) ** size


def log_likelihood(p, rows, se, sp, d=0):
    return sum(stats.binom.logpmf(x, n, rate(p, size, se, sp, d).clip(0, 1)) for x, n, size in rows)


def test_figures_from_bingroup2():
    results = GroupTestPrevalence(3, 24, pool_size=7).fit()
    assert results.params.item() == pytest.approx(0.01889512, abs=5e-9)
    assert limits(results, "exact") == pytest.approx([0.00383810, 0.05432408], abs=5e-9)
    assert limits(results, "score") == pytest.approx([0.00632495, 0.05163624], abs=5e-9)


def test_figures_from_pooledinfrate():
    model = GroupTestPrevalence(**MIXED)
    estimates = [model.fit(method).params.item() for method in ("mle", "firth", "mir")]
    assert estimates == pytest.approx([0.00473580, 0.00464973, 0.00417910], abs=5e-9)
    assert limits(model.fit()) == pytest.approx([0.0020326, 0.0091757], abs=5e-8)
    assert limits(model.fit(), "score") == pytest.approx([0.0022407, 0.0093855], abs=5e-8)
    assert limits(model.fit(), "skew_score") == pytest.approx([0.0020682, 0.0092662], abs=5e-8)


def test_figures_for_an_imperfect_test():
    model = GroupTestPrevalence(**MIXED, sensitivity=0.9, specificity=0.99)
    assert [model.fit(method).params.item() for method in ("mle", "firth")] == pytest.approx(
        [0.00470137, 0.00458775], abs=5e-9
    )
    assert limits(model.fit()) == pytest.approx([0.00169135, 0.00985803], abs=5e-9)
    with pytest.warns(prevmeta.MethodWarning, match="ignores test error"):
        model.fit("mir")


def test_large_pools_and_pools_that_are_all_alike():
    assert GroupTestPrevalence(3, 10, pool_size=1000).fit().params.item() == pytest.approx(0.00035661, abs=5e-9)
    with pytest.warns(prevmeta.BoundaryWarning, match="prevalence of 0"):
        none = GroupTestPrevalence(0, 10, pool_size=50).fit()
    with pytest.warns(prevmeta.BoundaryWarning, match="prevalence of 1"):
        every = GroupTestPrevalence(10, 10, pool_size=25).fit()
    assert (none.params.item(), every.params.item()) == (0, 1)
    assert limits(none, "exact") == pytest.approx([0, 0.00735], abs=5e-6)
    assert limits(every, "exact") == pytest.approx([0.04595, 1], abs=5e-6)
    assert limits(none) == pytest.approx([0, 1 - np.exp(-CUT_OFF / 500)])
    assert limits(every) == pytest.approx([1 - (1 - np.exp(-CUT_OFF / 10)) ** (1 / 25), 1])
    for results in (none, every):
        with pytest.warns(prevmeta.MethodWarning, match="Wald interval does not hold"):
            results.conf_int(method="wald")


@pytest.mark.parametrize("size", [1, 7, 1000, 10**6])
def test_equal_pools_have_closed_forms(size, quiet):
    positives = np.arange(13)
    model = GroupTestPrevalence(positives, 12, pool_size=size, by=positives)
    with np.errstate(divide="ignore"):
        assert model.fit().params.to_numpy() == pytest.approx(-np.expm1(np.log1p(-positives / 12) / size), rel=1e-9)
        # Firth's estimate is then Burrows'.
        extra = (size - 1) / (2 * size)
        burrows = -np.expm1(np.log((12 - positives + extra) / (12 + extra)) / size)
        assert model.fit("firth").params.to_numpy() == pytest.approx(burrows, rel=1e-9)
        pools = prevmeta.TruePrevalence(positives, 12, sensitivity=1, specificity=1).fit()
        for ours, theirs in (("score", "wilson"), ("exact", "exact"), ("profile", "profile")):
            expected = -np.expm1(np.log1p(-pools.conf_int(method=theirs).to_numpy()) / size)
            assert model.fit().conf_int(method=ours).to_numpy() == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize("seed", range(40))
def test_the_highest_peak_and_outermost_limits_match_a_dense_grid(seed, quiet):
    rng = np.random.default_rng(seed)
    sizes, totals = rng.choice([1, 3, 10, 40, 150], 3, replace=False), rng.choice([2, 10, 60], 3)
    rows = list(zip(rng.binomial(totals, rng.uniform(0, 1, 3)), totals, sizes, strict=True))
    se, sp, d = rng.choice([0.7, 0.9, 0.99]), rng.choice([0.8, 0.98]), rng.choice([0, 0, 0.05, 1])
    results = GroupTestPrevalence(
        *np.transpose(rows)[:2], pool_size=sizes, sensitivity=se, specificity=sp, dilution=d
    ).fit()
    grid = np.r_[0, special.expit(np.linspace(-12, 9, 4201)), 1]
    heights, top = log_likelihood(grid, rows, se, sp, d), log_likelihood(results.params.item(), rows, se, sp, d)
    assert top >= heights.max() - 1e-9
    inside, (lower, upper) = np.flatnonzero(heights > top - CUT_OFF), limits(results)
    assert grid[max(inside[0] - 1, 0)] <= lower <= grid[inside[0]]
    assert grid[inside[-1]] <= upper <= grid[min(inside[-1] + 1, len(grid) - 1)]
    for method in METHODS:
        assert 0 <= limits(results, method)[0] <= results.params.item() <= limits(results, method)[1] <= 1
    assert 0 <= results.model.fit("firth").params.item() <= 1


def test_two_peaks_of_like_height_get_a_warning():
    rows = [(8, 20, 100), (6, 20, 1)]
    results = GroupTestPrevalence([8, 6], 20, pool_size=[100, 1], sensitivity=0.8, specificity=0.95).fit()
    peaks = [
        optimize.minimize_scalar(lambda p: -log_likelihood(p, rows, 0.8, 0.95), bounds=bounds, options={"xatol": 1e-12})
        for bounds in ((0.001, 0.01), (0.1, 0.9))
    ]
    assert results.params.item() == pytest.approx(min(peaks, key=lambda peak: peak.fun).x, rel=1e-6)
    with pytest.warns(prevmeta.MethodWarning, match="second peak"):
        lower, upper = results.conf_int(alpha=0.001).iloc[0]
    assert lower < peaks[0].x < peaks[1].x < upper


@pytest.mark.parametrize("method", ["score", "skew_score", "exact", "profile"])
@pytest.mark.parametrize(("total", "se", "sp"), [(10, 1, 1), (1, 0.95, 0.98), (10, 0.9, 0.98), (300, 0.95, 0.98)])
def test_limits_for_equal_pools_are_those_of_single_specimens_carried_back(method, total, se, sp, quiet):
    positives, test = np.arange(total + 1), {"sensitivity": se, "specificity": sp}
    single, *pooled = (
        GroupTestPrevalence(positives, total, pool_size=size, by=positives, **test).fit().summary_frame(method=method)
        for size in (1, 10, 50, 1000)
    )
    for size, frame in zip((10, 50, 1000), pooled, strict=True):
        assert frame.to_numpy() == pytest.approx(1 - (1 - single.to_numpy()) ** (1 / size), rel=1e-7, abs=1e-12)
    if method != "skew_score":
        rates = prevmeta.TruePrevalence(positives, total, **test).fit()
        expected = rates.summary_frame(method=method.replace("score", "wilson"))
        assert single.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-9)


def test_a_limit_of_detection_as_the_dilution(quiet):
    results = GroupTestPrevalence(0, 50, pool_size=20, dilution=lambda m, n: m / n >= 0.2).fit()
    plain = GroupTestPrevalence(0, 50, pool_size=1).fit()
    for method in ("profile", "score", "skew_score", "exact"):
        assert stats.binom.sf(3, 20, limits(results, method)[1]) == pytest.approx(limits(plain, method)[1])


def test_the_score_interval_spans_a_second_peak():
    with pytest.warns(prevmeta.BoundaryWarning):
        results = GroupTestPrevalence([0, 0, 1], 1, pool_size=[50, 50, 1], sensitivity=0.9).fit()
    with pytest.warns(prevmeta.MethodWarning, match="second peak"):
        assert limits(results, "score")[0] < 0.01


def test_a_negative_pool_whose_chance_underflows_still_counts():
    results = GroupTestPrevalence([40_000, 0], [100_000, 1], pool_size=[1, 5000]).fit()
    assert results.params.item() == pytest.approx(40_000 / 105_000, rel=1e-10)


def test_with_dilution_firth_removes_most_of_the_bias_and_bse_is_the_spread(quiet):
    counts, chances = np.arange(201), stats.binom.pmf(np.arange(201), 200, rate(0.03, 20, 0.95, 0.98, 0.02))
    model = GroupTestPrevalence(counts, 200, pool_size=20, sensitivity=0.95, specificity=0.98, dilution=0.02, by=counts)
    mle, firth = model.fit(), model.fit("firth")
    assert abs(chances @ firth.params - 0.03) < abs(chances @ mle.params - 0.03) / 50
    assert mle.bse[chances.argmax()] == pytest.approx((chances @ (mle.params - 0.03) ** 2) ** 0.5, rel=0.02)
    lower, upper = mle.conf_int(method="exact").loc[60]
    assert stats.binom.sf(59, 200, rate(lower, 20, 0.95, 0.98, 0.02)) == pytest.approx(0.025)
    assert stats.binom.cdf(60, 200, rate(upper, 20, 0.95, 0.98, 0.02)) == pytest.approx(0.025)


def test_surveillance_data_with_a_row_for_each_pool():
    rng, rows = np.random.default_rng(0), 100_000
    data = pd.DataFrame({"site": rng.choice(["north", "south"], rows), "week": rng.integers(1, 4, rows)})
    data["size"] = rng.integers(1, 51, rows)
    data["result"] = rng.random(rows) < 0.95 - 0.94 * (1 - 0.002 * data["week"]) ** data["size"]
    test = {"pool_size": "size", "sensitivity": 0.95, "specificity": 0.99}
    results = GroupTestPrevalence("result", 1, by=["site", "week"], data=data, **test).fit()
    assert results.params.index.names == ["site", "week"]
    assert (np.abs(results.params - 0.002 * results.params.index.get_level_values("week")) < 4 * results.bse).all()
    one = data.query("site == 'south' and week == 2").groupby("size")["result"].agg(["sum", "count"]).reset_index()
    alone = GroupTestPrevalence("sum", "count", data=one, **test).fit().studies()
    assert results.studies().loc[("south", 2)].tolist() == pytest.approx(alone.iloc[0].tolist(), rel=1e-10)


def test_groups_keep_their_order_and_labels_and_missing_ones_are_left_out():
    kinds = pd.Categorical(["z<i>", "a", None, "z<i>"], categories=["z<i>", "unused", "a"])
    data = pd.DataFrame({"x": [1, 2, 3, 4], "kind": kinds}, index=[5, 5, 1, 0])
    with pytest.warns(prevmeta.DataWarning, match="row 1.*kind is missing"):
        model = GroupTestPrevalence("x", 10, pool_size=1, by="kind", data=data)
    results = pickle.loads(pickle.dumps(model.fit()))
    assert list(results.params.items()) == [("z<i>", pytest.approx(0.25)), ("a", pytest.approx(0.2))]
    assert "z&lt;i&gt;" in results.summary().as_html()


def test_too_few_positive_pools_contradict_the_specificity():
    with pytest.warns(prevmeta.AccuracyWarning, match="stated specificity in group 'b'"):
        results = GroupTestPrevalence([50, 4], 150, pool_size=5, sensitivity=0.9, specificity=0.9, by=["a", "b"]).fit()
    assert results.conf_int().loc["b", 1] > 0
    for method in ("exact", "score"):
        with pytest.warns(prevmeta.AccuracyWarning, match="empty in group 'b'"):
            results.conf_int(method=method)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positives": [25, 3]}, "positives is 25 for row 0"),
        ({"pool_size": [5, 0]}, "pool_size is 0 for row 1"),
        ({"pool_size": 2.5}, "whole number"),
        ({"pool_size": 10**7}, "at most 1,000,000"),
        ({"pool_size": 5000, "dilution": 0.1}, "at most 2,048 with dilution"),
        ({"dilution": "strong"}, "dilution is 'strong'"),
        ({"sensitivity": 90}, "divide by 100"),
        ({"by": ["sitee"], "data": {"site": ["a", "b"]}}, "Did you mean 'site'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(ValueError, match=message):
        GroupTestPrevalence(**{"positives": [5, 3], "total": 20, "pool_size": 5} | changes)


def test_the_exact_interval_needs_equal_pools():
    with pytest.raises(ValueError, match="one size and accuracy"):
        GroupTestPrevalence(**MIXED).fit().conf_int(method="exact")
