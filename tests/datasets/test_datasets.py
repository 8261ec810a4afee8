import pytest

from prevmeta import datasets
from tests.reference.frozen import load


@pytest.mark.parametrize("name", datasets.__all__)
def test_each_loader_gives_a_fresh_complete_table_and_documents_its_columns(name):
    loader = getattr(datasets, name)
    first = loader()
    assert first.notna().all().all()
    assert all(f"``{column}``" in loader.__doc__ for column in first.columns)
    first["added"] = 1
    assert "added" not in loader()


def test_bcg_and_hannum_are_metadats_figures(bcg):
    theirs = load("metafor")["models"]["bcg"]["data"]
    for column in ("effect", "variance", "latitude", "allocation"):
        assert list(bcg[column]) == pytest.approx(theirs[column])
    counts = load("lme4")["models"]["hannum"]["data"]
    assert datasets.load_hannum()[["positives", "total"]].to_dict("list") == {
        column: counts[column] for column in ("positives", "total")
    }


def test_bendavid_has_three_sensitivity_panels_thirteen_of_specificity_and_one_survey():
    assert datasets.load_bendavid()["status"].value_counts().to_dict() == {"negative": 13, "positive": 3, "unknown": 1}


def test_p53_gives_the_known_mantel_haenszel_odds_ratio():
    table = datasets.load_p53()
    total = table[["tp", "fp", "fn", "tn"]].sum(axis=1)
    ratio = (table["tp"] * table["tn"] / total).sum() / (table["fp"] * table["fn"] / total).sum()
    assert ratio == pytest.approx(13.51951, abs=5e-6)
