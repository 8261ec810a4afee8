"""The table of effect measures: the inputs, formula, checks and natural scale of each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from prevmeta.data.table import StudyTable
from prevmeta.numerics import effects, scales
from prevmeta.numerics.arrays import FloatArray
from prevmeta.numerics.continuity import Continuity

Transform = Literal["proportion", "logit", "log", "arcsine", "anscombe", "freeman_tukey"]
MeasureName = Transform | Literal["log_or", "log_rr", "rd", "md", "smd", "log_rate", "fisher_z"]

COUNTS = ("events", "total", "control_events", "control_total")


@dataclass(frozen=True)
class Inputs:
    """The columns that a family of measures needs, and the checks on them."""

    columns: tuple[str, ...]
    check: Callable[[StudyTable], None]


def _check_one_arm(table: StudyTable) -> None:
    table.check_arm("events", "total")


def _check_two_arms(table: StudyTable) -> None:
    table.check_arm("events", "total")
    table.check_arm("control_events", "control_total")


def _check_means(table: StudyTable) -> None:
    for total in ("total", "control_total"):
        table.exclude(table.kept & (table[total] == 0), f"{total} is 0")
    for sd in ("sd", "control_sd"):
        table.require(sd, table[sd] >= 0, "not be negative")
    table.require("sd", table["sd"] + table["control_sd"] > 0, "be positive in at least one arm")


def _check_standardised_means(table: StudyTable) -> None:
    _check_means(table)
    table.require("total", table["total"] + table["control_total"] > 3, "add up to 4 or more with control_total")


def _check_rate(table: StudyTable) -> None:
    table.exclude(table.kept & (table["time"] == 0) & (table["events"] == 0), "time is 0")
    table.require("time", table["time"] > 0, "be positive")


def _check_correlation(table: StudyTable) -> None:
    table.exclude(table.kept & (table["total"] == 0), "total is 0")
    table.require("r", np.abs(table["r"]) < 1, "lie strictly between -1 and 1")
    table.require("total", table["total"] > 3, "be 4 or more, since the variance is 1 / (total - 3)")


ONE_ARM = Inputs(COUNTS[:2], _check_one_arm)
TWO_ARMS = Inputs(COUNTS, _check_two_arms)
MEANS = Inputs(("mean", "sd", "total", "control_mean", "control_sd", "control_total"), _check_means)
STANDARDISED_MEANS = Inputs(MEANS.columns, _check_standardised_means)
RATE = Inputs(("events", "time"), _check_rate)
CORRELATION = Inputs(("r", "total"), _check_correlation)


@dataclass(frozen=True)
class Measure:
    """``natural`` names the quantity that is reported, and ``modelled`` the one that is pooled.

    ``corrected`` says whether zero cells need a continuity correction, and ``per_unit`` whether the natural
    quantity can be shown as a percentage or per 1000.
    """

    natural: str
    modelled: str
    inputs: Inputs
    formula: Callable[..., effects.Effect]
    scale: scales.Scale
    corrected: bool = False
    per_unit: bool = False

    @property
    def transform(self) -> str:
        return "none" if self.modelled == "untransformed" else self.modelled

    def rule(self, requested: Continuity) -> Continuity:
        """The correction that is in fact made."""
        return requested if self.corrected else Continuity(0)

    def compute(self, columns: list[FloatArray], continuity: Continuity) -> effects.Effect:
        if self.inputs == RATE:
            columns = [columns[0] + continuity.added(columns[0] == 0), columns[1]]
        elif self.corrected:
            columns = continuity.apply(*columns)
        return self.formula(*columns)


def _of_proportion(
    modelled: str, formula: Callable[..., effects.Effect], scale: scales.Scale, corrected: bool
) -> Measure:
    return Measure("proportion", modelled, ONE_ARM, formula, scale, corrected, per_unit=True)


TRANSFORMS: dict[str, Measure] = {
    "proportion": _of_proportion("untransformed", effects.proportion, scales.Scale(0, 1), True),
    "logit": _of_proportion("logit", effects.logit, scales.Logit(0, 1), True),
    "log": _of_proportion("log", effects.log_proportion, scales.Log(0, 1), True),
    "arcsine": _of_proportion("arcsine", effects.arcsine, scales.Arcsine(0, 1), False),
    "anscombe": _of_proportion("Anscombe arcsine", effects.anscombe, scales.Arcsine(0, 1), False),
    "freeman_tukey": _of_proportion("Freeman-Tukey", effects.freeman_tukey, scales.FreemanTukey(), False),
}

MEASURES: dict[str, Measure] = {
    "log_or": Measure("odds ratio", "log", TWO_ARMS, effects.log_odds_ratio, scales.Log(0), corrected=True),
    "log_rr": Measure("risk ratio", "log", TWO_ARMS, effects.log_risk_ratio, scales.Log(0), corrected=True),
    "rd": Measure(
        "risk difference", "untransformed", TWO_ARMS, effects.risk_difference, scales.Scale(-1, 1), True, True
    ),
    "md": Measure("mean difference", "untransformed", MEANS, effects.mean_difference, scales.Scale()),
    "smd": Measure(
        "standardised mean difference", "untransformed", STANDARDISED_MEANS, effects.hedges_g, scales.Scale()
    ),
    **TRANSFORMS,
    "log_rate": Measure("rate", "log", RATE, effects.log_rate, scales.Log(0), corrected=True, per_unit=True),
    "fisher_z": Measure("correlation", "Fisher z", CORRELATION, effects.fisher_z, scales.FisherZ(-1, 1)),
}
