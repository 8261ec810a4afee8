"""What every model that corrects for test error checks, and says, about the test's accuracy."""

import numpy as np

from prevmeta.data.rows import Rows
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import AccuracyWarning, PrevmetaWarning
from prevmeta.measurement.curves import IndividualTest
from prevmeta.numerics.arrays import BoolArray, FloatArray
from prevmeta.numerics.binomial import BinomialStudies

# Counts contradict their test when no prevalence gives a count as extreme this often.
CONTRADICTION_LEVEL = 0.025
_FINDINGS = {
    "specificity": "fewer positives than false positives alone would give",
    "sensitivity": "more positives than the test would find if everyone had the condition",
}


def check_accuracy(table: StudyTable) -> None:
    table.check_fraction("sensitivity")
    table.check_fraction("specificity")
    both = table["sensitivity"] + table["specificity"]
    remedy = "Such a test is no better than chance, and says nothing about prevalence."
    table.rows.require((both > 1 + 1e-12) | ~table.kept, "sensitivity + specificity", both, "exceed 1", remedy)


def check_panels(table: StudyTable) -> None:
    for argument in ("sensitivity_n", "specificity_n"):
        table.require(argument, table[argument] > 0, "be positive", "Leave it empty to take the accuracy as known.")


def span(values: FloatArray, form: str = ".6g") -> str:
    lowest, highest = format(values.min(), form), format(values.max(), form)
    return lowest if lowest == highest else f"{lowest} to {highest}"


def describe_known_accuracy(test: IndividualTest) -> str:
    if test.is_identity:
        return "assumed perfect"
    return f"sensitivity {span(test.sensitivity)} and specificity {span(test.specificity)}, taken as known"


def contradiction(accuracy: str, where: str) -> AccuracyWarning:
    return AccuracyWarning(
        f"The data contradict the stated {accuracy} in {where}: there are {_FINDINGS[accuracy]}. "
        f"The {accuracy} may be too low."
    )


def contradiction_cautions(studies: BinomialStudies, rows: Rows) -> list[PrevmetaWarning]:
    """If no row contradicts its test alone, those that share an error rate are judged by their sum."""
    cautions: list[PrevmetaWarning] = []
    for side, (accuracy, tail) in enumerate(zip(_FINDINGS, studies.tail_probabilities(), strict=True)):
        found: BoolArray = tail < CONTRADICTION_LEVEL
        suffix = ""
        if not found.any():
            found = studies.tail_probabilities(summed=True)[side] < CONTRADICTION_LEVEL
            suffix = ", taken together"
        if np.any(found):
            cautions.append(contradiction(accuracy, rows.names(found) + suffix))
    return cautions
