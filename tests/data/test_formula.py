import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import patsy
import pytest

from prevmeta import DataWarning, MetaAnalysis, PrevalenceMeta

pytestmark = pytest.mark.filterwarnings("ignore::prevmeta.BoundaryWarning")


def model(formula, data):
    return MetaAnalysis.from_formula(formula, data, variance="variance")


@pytest.mark.parametrize(
    "right",
    [
        "latitude * allocation",
        "np.log(latitude) + center(year) + I(latitude ** 2)",
        "0 + C(allocation, Sum) + standardize(latitude)",
        "bs(latitude, df=4)",
        "C(allocation, levels=['systematic', 'random', 'alternate'])",
        "I(year > 1960) + I(allocation == 'random')",
        "allocation.isin(['random']) + latitude.clip(20, 50)",
    ],
)
def test_the_design_is_patsys_for_the_studies_and_for_new_data(bcg, right):
    expected, made = patsy.dmatrix(right, bcg), model(f"effect ~ {right}", bcg)
    assert made.exog_names == expected.design_info.column_names
    np.testing.assert_allclose(made.exog, expected)
    results = made.fit()
    np.testing.assert_allclose(results.predict(bcg.iloc[[5, 2]]), np.asarray(expected)[[5, 2]] @ results.params)


@pytest.mark.parametrize(
    ("cells", "name", "column"),
    [
        (pd.array([1, None, 3, 8], dtype="Int64"), "x", [1, 3, 8]),
        (pd.array([True, None, False, True], dtype="boolean"), "x[T.True]", [1, 0, 1]),
        ([True, None, False, True], "x[T.True]", [1, 0, 1]),
        (pd.Series([1, pd.NA, 3.5, 8], dtype=object), "x", [1, 3.5, 8]),
        (["1", "n/a", "3.5", "8"], "x", [1, 3.5, 8]),
        (pd.array(["a", None, "b ", "b"], dtype="string"), "x[T.b]", [0, 1, 1]),
        (["NA", "", "EU", "NA"], "x[T.NA]", [1, 0, 1]),
        (pd.Categorical(["b", None, "a", "a"], ["unused", "b", "a"]), "x[T.a]", [0, 1, 1]),
    ],
)
def test_types_are_normalised_and_incomplete_rows_dropped_first(cells, name, column):
    data = pd.DataFrame({"effect": [0.1, 0.5, 0.9, 0.2], "variance": 0.01, "x": cells})
    with pytest.warns(DataWarning, match=r"row 1 \(x is missing\)"):
        made = model("effect ~ x", data)
    assert (made.exog_names[1:], list(made.exog[:, 1])) == ([name], column)
    assert list(made.fit().predict(data).isna()) == [False, True, False, False]


def test_center_uses_the_rows_that_are_kept_and_a_dropped_level_has_no_column(bcg):
    bcg.loc[bcg["allocation"] == "alternate", "latitude"] = np.nan
    with pytest.warns(DataWarning):
        made = model("effect ~ center(latitude) + allocation", bcg)
    assert made.exog_names == ["Intercept", "allocation[T.systematic]", "center(latitude)"]
    np.testing.assert_allclose(made.exog[:, 2], bcg["latitude"].dropna() - bcg["latitude"].mean())


def test_integers_do_not_overflow_and_keep_their_names_as_levels(bcg):
    bcg["year"], bcg["era"] = bcg["year"].astype("int16"), 1 + (bcg["year"] > 1960)
    made = model("effect ~ I(year ** 2) + C(era)", bcg)
    assert made.exog_names[1] == "C(era)[T.2]"
    assert made.exog[0, 2] == 1948**2


def test_columns_named_like_functions_or_with_spaces(bcg):
    data = bcg.rename(columns={"latitude": "C", "year": "year of report", "trial": "np"})
    made = model('effect ~ C(allocation) + np.log(C) + Q("year of report") + np', data)
    np.testing.assert_allclose(made.exog[0, 3:], [np.log(44), 1948, 1])


def test_the_callers_variables_are_available_and_follow_the_mask(bcg):
    origin, dose, knots = 1950, np.arange(13.0) ** 2, [30]  # noqa: F841
    bcg.loc[0, "effect"] = np.nan
    with pytest.warns(DataWarning):
        made = MetaAnalysis.from_formula(
            "effect ~ I(year - origin) + dose + bs(latitude, knots=knots, degree=1)", bcg, variance="variance"
        )
    assert list(made.exog[0, 1:3]) == [-1, 1]


def test_the_left_side_may_be_an_expression(bcg):
    made = model("np.log(ratio) ~ 1", bcg.assign(ratio=np.exp(bcg["effect"])))
    np.testing.assert_allclose(made.effect, bcg["effect"])
    assert made.endog_names == "np.log(ratio)"


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("effect ~ mean age", r'Q\("mean age"\)'),
        ("effect ~ follow-up", r'Q\("follow-up"\)'),
        ("effect ~ lattitude", "'lattitude', which is not in data. Did you mean 'latitude'"),
        ("effect ~ log(latitude)", r"write np\.log"),
        ("effect ~ latitude +", "cannot be read"),
        ("~ latitude", "one column on its left side"),
        ("effect ~ 0", "no terms"),
        ("np.log(effect) ~ 1", r"np.log\(effect\) is nan for row 0"),
        ("effect ~ np.log(latitude - 13)", r"np.log\(latitude - 13\) is -inf for row 4"),
        ("effect ~ year + latitude + I(2 * latitude + 1)", r"collinear: Intercept, latitude, I\(2"),
        ("effect ~ country", "country is 'Peru' in every study"),
        ("effect ~ typed", "typed is '4o' for row 2, but must be a number like the rest"),
        ("effect ~ date", "date holds dates"),
        ("effect ~ np.sqrt(allocation)", "cannot be evaluated"),
    ],
)
def test_formulas_that_cannot_work(bcg, formula, message):
    extra = {"mean age": bcg["trial"], "follow-up": bcg["year"], "country": "Peru", "date": pd.Timestamp("2020-01-01")}
    with pytest.raises(ValueError, match=message):
        model(formula, bcg.assign(**extra, typed=["1", "2", "4o", *["5"] * 10]))


def test_new_data_keep_their_rows_and_unseen_levels_are_named(bcg):
    results = model("effect ~ latitude + allocation", bcg).fit()
    new = pd.DataFrame({"latitude": [44, None], "allocation": ["random", "random"]}, index=["p", "q"])
    frame = results.summary_frame(new)
    np.testing.assert_allclose(frame.loc["p"], results.summary_frame().loc[0])
    assert frame.loc["q"].isna().all()
    assert results.summary_frame(new[:0]).shape == (0, 5)
    with pytest.raises(ValueError, match="allocation is 'cluster' for row 'p'.*'alternate', 'random'"):
        results.predict(new.assign(allocation="cluster"))
    with pytest.raises(ValueError, match="newdata has no column 'allocation'"):
        results.predict({"latitude": [1]})


def test_a_term_that_would_change_its_meaning_in_new_data_is_refused(bcg):
    results = model("effect ~ I(latitude - latitude.mean())", bcg).fit()
    with pytest.raises(ValueError, match=r"center\(x\)"):
        results.predict({"latitude": [20, 30]})


def test_results_predict_in_a_new_process_and_keep_only_what_they_used(bcg):
    right, bcg["notes"] = "np.log(latitude) + center(year) + allocation", "confidential"
    fits = [
        model(f"effect ~ {right}", bcg).fit(),
        PrevalenceMeta.from_formula(f"treated_events ~ {right}", bcg, "treated_total").fit(),
    ]
    stored = pickle.dumps(fits)
    assert b"confidential" not in stored
    program = (
        "import pickle, sys\n"
        "for fit in pickle.load(sys.stdin.buffer):\n"
        "    print(fit.summary_frame({'latitude': 44, 'year': 1948, 'allocation': 'random'}).iloc[0, 0])"
    )
    printed = subprocess.run([sys.executable, "-c", program], input=stored, capture_output=True, check=True).stdout
    assert [float(line) for line in printed.split()] == pytest.approx([fit.predict()[0] for fit in fits])
