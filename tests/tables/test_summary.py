import html
import re

import numpy as np
import pandas as pd
import pytest
from statsmodels.iolib import summary2

from prevmeta import MetaAnalysis, PrevalenceMeta, datasets

pytestmark = pytest.mark.usefixtures("quiet")
AWKWARD = "<b>O'Neil & Co_1 $5$ 95% tau^2"
FITS = {
    "rare": lambda: PrevalenceMeta([3, 9, 1, 14], [10000, 20000, 12000, 25000]).fit(),
    "no events": lambda: PrevalenceMeta([0, 0, 0], [20, 30, 50]).fit(),
    "one study": lambda: PrevalenceMeta(4, 150, sensitivity=0.9, specificity=0.9).fit(),
    "separated": lambda: PrevalenceMeta.from_formula("y ~ g", {"y": [5, 19, 0, 0], "g": list("aabb")}, 50).fit(),
    "two-stage": lambda: PrevalenceMeta("positives", "total", data=datasets.load_hannum()).fit("pm", "freeman_tukey"),
    "homogeneous": lambda: MetaAnalysis([0.10, 0.12, 0.11], variance=[0.01, 0.04, 0.09]).fit("dl", "knapp_hartung"),
    "tiny units": lambda: MetaAnalysis([1e-9, 5e-9, 9e-9, -2e-9], std_error=1e-9).fit(),
    "huge units": lambda: MetaAnalysis([1e5, 5e5, 9e5, -2e5], std_error=1e5).fit(),
}


def line(summary, start):
    return " ".join(next(line for line in str(summary).splitlines() if line.startswith(start)).split())


def test_the_summary_leads_with_metafors_figures_on_the_natural_scale(bcg):
    summary = MetaAnalysis("effect", variance="variance", measure="log_rr", data=bcg).fit("reml").summary()
    assert str(summary).splitlines()[2] == "Pooled risk ratio"
    assert line(summary, "Overall").startswith("Overall 0.4894 0.3441 to 0.6962")
    assert line(summary, "Intercept") == "Intercept -0.7145 0.1798 -1.0669 to -0.3622 -3.97 <0.0001"
    assert line(summary, "tau^2") == "tau^2 0.3132 0.1197 to 1.1115"
    assert line(summary, "I^2") == "I^2 92.2% 81.9% to 97.7%"
    assert line(summary, "No heterogeneity") == "No heterogeneity Q 152.23 12 <0.0001"


def test_the_test_of_covariates_is_metafors(bcg):
    summary = MetaAnalysis.from_formula("effect ~ latitude", bcg, variance="variance").fit("reml").summary()
    assert line(summary, "No effect") == "No effect of covariates Wald chi^2 16.36 1 <0.0001"
    assert line(summary, "R^2") == "R^2 75.6%"


@pytest.mark.parametrize("name", FITS)
def test_no_summary_holds_nan_or_ragged_columns(name):
    summary = FITS[name]().summary()
    for text in (summary.as_text(), summary.as_html(), summary.as_latex()):
        assert not re.search(r"\b(nan|NaN|None)\b", text)
    blocks = str(summary).split("\n\n")
    for block in blocks[:2]:
        rows = re.split(r"\n-+\n", block)[1].splitlines()
        assert len({len(row) for row in rows}) == 1
    assert max(map(len, str(summary).splitlines())) == len(str(summary).splitlines()[1])


@pytest.mark.parametrize(
    ("scale", "unit", "shown"), [(1, "prevalence", "0.000300"), (100, "(%)", "0.0300"), (1000, "(per 1,000)", "0.300")]
)
def test_a_rare_prevalence_keeps_its_digits_on_every_scale(scale, unit, shown):
    summary = PrevalenceMeta([2, 4], 10000).fit("glm").summary(scale=scale)
    assert line(summary, "Pooled").endswith(unit)
    assert line(summary, "Overall").split()[1] == shown


def test_alpha_reaches_every_interval(bcg):
    results = MetaAnalysis("effect", variance="variance", data=bcg).fit()
    text = str(results.summary(alpha=0.1))
    assert "95%" not in text
    for value in [*results.summary_frame(alpha=0.1).iloc[0], *results.tau2_conf_int(0.1)]:
        assert f"{value:.4f}" in text


def test_every_convention_is_named():
    model = PrevalenceMeta([0, 9, 30, None], 50, sensitivity=[0.8, 0.9, 0.9, 1], labels=list("ABCD"))
    text = " ".join(str(model.fit("pm", "log", "knapp_hartung", correction=0.25).summary()).split())
    for convention in [
        "Paule-Mandel",
        "Knapp-Hartung, t on 2 df",
        "Transform log",
        "0.25 added",
        "sensitivity 0.8 to 0.9 and specificity 1, taken as known",
        "Left out 1: study 'D' (positives is missing)",
    ]:
        assert convention in text


def test_warnings_are_repeated_as_notes():
    assert "contradict the stated specificity" in " ".join(FITS["one study"]().summary().extra_txt)


@pytest.fixture
def awkward():
    data = pd.DataFrame({"y": [0.1, 0.9, 0.3, 1.5, np.nan], "g": ["!", "!", AWKWARD, AWKWARD, "!"], "name": AWKWARD})
    return MetaAnalysis.from_formula("y ~ g", data, variance=0.01, labels="name").fit().summary()


def test_labels_stay_text_in_text_and_html(awkward):
    assert " ".join(awkward.as_text().split()).count(AWKWARD) == 3
    assert awkward._repr_html_().count(html.escape(AWKWARD)) == 3
    assert "<b>" not in awkward.as_html()
    assert "&tau;&sup2;" in awkward.as_html()


def test_labels_stay_text_in_latex(awkward):
    latex = awkward.as_latex(label="tab:pooled")
    escaped = r"\textless{}b\textgreater{}O\textquotesingle{}Neil \& Co\_1 \$5\$ 95\% tau\textasciicircum{}2"
    assert latex.count(escaped) == 3
    assert not re.search(r"(?<!\\)%", latex)
    assert r"$\tau^2$" in latex
    assert r"\label{tab:pooled}" in latex


def test_statsmodels_can_add_to_a_summary_and_set_fits_side_by_side(bcg):
    fits = [MetaAnalysis.from_formula(f"effect ~ {x}", bcg, variance="variance").fit("dl") for x in ("1", "latitude")]
    side_by_side = str(summary2.summary_col(fits, stars=True))
    assert "-0.7141***" in side_by_side
    assert "latitude" in side_by_side
    summary = fits[0].summary()
    assert isinstance(summary, summary2.Summary)
    summary.add_df(pd.DataFrame({"a<b": [0.5]}, index=["row"]))
    summary.add_text("5% & more")
    assert line(summary, "row") == "row 0.5000"
    assert "5% &amp; more" in summary.as_html()
