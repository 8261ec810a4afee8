"""Reads the frozen output of the R scripts beside this file."""

import json
import re
from pathlib import Path


def load(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text(encoding="utf-8"))


def in_r_order(labelled, r_names):
    """Our coefficients in the order of R's, whose names run a factor and its level together."""
    ours = {re.sub(r"\[T\.(.*?)\]", r"\1", name): name for name in labelled.index}
    ours["intrcpt"] = ours["(Intercept)"] = "Intercept"
    order = [ours[name] for name in ([r_names] if isinstance(r_names, str) else r_names)]
    assert sorted(order) == sorted(labelled.index)
    return labelled.loc[order]
