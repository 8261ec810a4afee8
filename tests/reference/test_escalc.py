"""effect_sizes and the two-stage prevalence fits against metafor, frozen by escalc.R."""

import numpy as np
import pytest

from prevmeta import MetaAnalysis, PrevalenceMeta, effect_sizes
from tests.reference.frozen import load

FROZEN = load("escalc")


@pytest.mark.parametrize("case", FROZEN["effects"], ids="{0[measure]}-{0[table]}-{0[correction_to]}".format)
def test_effects_and_variances(case):
    rule = {"correction": case["correction"], "correction_to": case["correction_to"]}
    table = effect_sizes(case["measure"], FROZEN["tables"][case["table"]], **rule)
    np.testing.assert_allclose(table["effect"], case["effect"], rtol=1e-10, atol=1e-14)
    np.testing.assert_allclose(table["variance"], case["variance"], rtol=1e-10)


@pytest.mark.usefixtures("quiet")
@pytest.mark.parametrize("case", FROZEN["pooled"], ids="{0[transform]}-{0[table]}-{0[right]}".format)
def test_pooled_proportions_by_both_routes(case):
    data, transform = FROZEN["tables"][case["table"]], case["transform"]
    direct = PrevalenceMeta.from_formula(f"events ~ {case['right']}", data, total="total").fit("dl", transform, "t")
    by_effects = MetaAnalysis.from_formula(
        f"effect ~ {case['right']}", effect_sizes(transform, data), variance="variance", measure=transform
    ).fit("dl", "t")
    for results in (direct, by_effects):
        np.testing.assert_allclose(results.params, case["params"], rtol=1e-8)
        np.testing.assert_allclose(results.bse, case["bse"], rtol=1e-8)
        assert results.tau2 == pytest.approx(case["tau2"], rel=1e-8)
        # metafor lets a limit on the raw or log scale leave the range of a proportion.
        expected = np.clip(case["first_study"], 0, 1)
        np.testing.assert_allclose(results.summary_frame().iloc[0, :5], expected, rtol=1e-8, atol=1e-12)
