"""Rows stay in step, however the arguments arrive."""

from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

from prevmeta import DataWarning, MetaAnalysis, PrevalenceMeta, effect_sizes


@pytest.fixture
def table():
    columns = {"name": list("ABCDE"), "y": [0.1, 0.9, -0.4, 1.5, 0.3], "v": [0.01, 0.02, 0.03, 0.04, 0.05]}
    return pd.DataFrame(columns | {"x": [1.0, 4, 2, 8, 5]}, index=[40, 10, 30, 50, 20])


def test_a_series_aligns_on_its_index_and_an_array_by_position(table):
    model = MetaAnalysis(table["y"].to_numpy(), table[["x"]].sort_index(), variance=table["v"][::-1], data=table)
    assert (list(model.effect), list(model.variance)) == (list(table["y"]), list(table["v"]))
    assert list(model.exog[:, 0]) == list(table["x"])


def test_without_data_a_row_that_some_series_lacks_is_reported(table):
    with pytest.warns(DataWarning, match="Left out 2 of 5 rows"):
        model = MetaAnalysis(table["y"][:3], variance=table["v"].sort_index(), labels=table["name"].sort_index())
    assert sorted(model.excluded.index) == ["D", "E"]
    assert dict(zip(model.labels, model.variance, strict=True)) == {"A": 0.01, "B": 0.02, "C": 0.03}


def test_one_mask_drops_a_row_from_everything_with_one_warning(table):
    table.loc[10, "x"] = table.loc[50, ["x", "v"]] = np.nan
    table.index, table["name"] = [7] * 5, ["A", "B", "A", "D", "A"]
    with pytest.warns(DataWarning, match="Left out 2 of 5 rows: study 'B'") as caught:
        model = MetaAnalysis.from_formula("y ~ x", table, variance="v", labels="name")
    assert len(caught) == 1
    assert caught[0].filename == __file__
    results = model.fit("fixed")
    assert results.excluded["reason"].to_dict() == {"B": "x is missing", "D": "variance is missing; x is missing"}
    assert list(results.studies()["estimate"].items()) == [("A", 0.1), ("A", -0.4), ("A", 0.3)]
    assert list(model.exog[:, 1]) == [1, 2, 5]


def test_an_error_tells_repeated_labels_apart():
    with pytest.raises(ValueError, match=r"study 'A' \(row 2\)"):
        PrevalenceMeta([1, 2, 30], 20, labels=["A", "B", "A"])


def test_a_missing_label_loses_no_study():
    assert list(PrevalenceMeta([1, 2], 20, labels=["A", None]).labels) == ["A", "row 1"]


def test_a_study_of_nobody_is_left_out():
    with pytest.warns(DataWarning, match=r"row 1 \(total is 0\)"):
        assert PrevalenceMeta([1, 0, 3], [20, 0, 20]).nobs == 2


@pytest.mark.parametrize(
    ("index", "message"), [([1, 1, 2, 3, 4], "repeated entries"), (range(5), "no entry in common")]
)
def test_a_series_that_cannot_be_matched_is_refused(table, index, message):
    with pytest.raises(ValueError, match=f"index of variance.*{message}"):
        MetaAnalysis("y", variance=table["v"].set_axis(index), data=table)


def test_column_names_that_are_wrong(table):
    with pytest.raises(ValueError, match="'Nmae', which is not in data. Did you mean 'name'"):
        MetaAnalysis("y", variance="v", labels="Nmae", data=table)
    with pytest.raises(ValueError, match="no data were given"):
        MetaAnalysis("y", variance="v")
    with pytest.raises(ValueError, match="2 columns named 'v'"):
        MetaAnalysis("y", variance="v", data=table.rename(columns={"x": "v"}))


@pytest.mark.parametrize(
    "cells",
    [
        [" \N{MINUS SIGN}0.5", "NR", "87.8%"],
        [Decimal("-0.5"), None, 0.878],
        pd.array([-0.5, pd.NA, 0.878], dtype="Float64"),
        pd.Categorical(["-.5", None, "8.78e-1"]),
        np.ma.array([-0.5, 99, 0.878], mask=[False, True, False]),
        np.array([[-0.5], [np.nan], [0.878]]),
    ],
)
def test_numbers_are_read_from_any_container(cells):
    with pytest.warns(DataWarning, match="row 1"):
        assert list(MetaAnalysis(cells, variance=1).effect) == [-0.5, 0.878]


def test_a_percentage_in_text_is_a_fraction():
    results = PrevalenceMeta([30, 40], 100, sensitivity="87.8%", specificity=["100 %", "1"]).fit("glm")
    assert results.predict().item() == pytest.approx(0.35 / 0.878)


def test_the_callers_table_is_not_changed_and_later_changes_do_not_reach_the_model(table):
    table["group"], table["count"] = pd.Categorical(list("aabba"), list("abz")), ["1", "2", "8", "4", "15"]
    before = table.copy(deep=True)
    model = MetaAnalysis.from_formula("y ~ center(x) + group", table, variance="v", labels="name")
    first = model.fit().studies()
    PrevalenceMeta.from_formula("count ~ x", table, total=20).fit("glm").summary()
    effect_sizes("logit", table, events="count", total=20)
    pd.testing.assert_frame_equal(table, before)
    assert table.attrs == {}
    table.loc[40, ["y", "x", "name", "group"]] = [99, 99, "Z", "b"]
    pd.testing.assert_frame_equal(model.fit().studies(), first)
    np.testing.assert_allclose(model.fit().predict(before), model.fit().predict())


def test_a_column_of_ones_is_the_intercept_and_new_data_may_leave_it_out(table):
    slope, intercept = np.polyfit(table["x"], table["y"], 1, w=table["v"] ** -0.5)
    named = MetaAnalysis("y", table[["x"]].assign(const=1), variance="v", data=table).fit("fixed")
    assert list(named.params.index) == ["x", "Intercept"]
    assert named.predict({"x": 3}).item() == pytest.approx(intercept + 3 * slope)
    plain = MetaAnalysis("y", np.column_stack([np.ones(5), table["x"]]), variance="v", data=table).fit("fixed")
    assert list(plain.params.index) == ["Intercept", "x1"]
    assert list(plain.predict([[1, 3], [1, None]])) == pytest.approx([intercept + 3 * slope, np.nan], nan_ok=True)
    with pytest.raises(ValueError, match="one for each of Intercept, x1"):
        plain.predict([3])
