"""The per-study numbers of one analysis, under the one mask that says which rows are kept."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np
import pandas as pd

from prevmeta.data.cells import as_numbers
from prevmeta.data.columns import Columns, Data
from prevmeta.data.rows import MOST_NAMED, Rows, join_some
from prevmeta.numerics.arrays import BoolArray, FloatArray
from prevmeta.options import choose


class StudyTable:
    """Reads the ``arguments`` as numbers, and leaves out the rows in which any is missing.

    Arrays span every row, and checks pass over those left out. ``counts`` names the arguments that must be
    whole numbers. ``others`` are further per-study values, such as covariates, that may define the rows.
    An ``optional`` argument may be missing, and is then NaN.
    """

    def __init__(
        self,
        data: Data | None,
        arguments: Mapping[str, object],
        *,
        labels: object,
        missing: str,
        counts: Collection[str] = (),
        others: Collection[object] = (),
        optional: Collection[str] = (),
    ) -> None:
        self._raise_on_missing = choose("missing", missing, ("drop", "raise")) == "raise"
        self.columns = Columns(data, [*arguments.values(), *others])
        self.rows: Rows = self.columns.rows(labels)
        if len(self.rows) == 0:
            raise ValueError("The data have no rows.")
        self.kept: BoolArray = np.ones(len(self.rows), dtype=bool)
        self._reasons: list[tuple[BoolArray, str]] = []
        self._counts, self._optional = counts, optional
        self._numbers: dict[str, FloatArray] = {}
        for argument, value in arguments.items():
            column = self.columns.get(argument, value)
            self._numbers[argument] = as_numbers(column, argument, self.rows, count=argument in counts)
            if argument not in optional:
                self.exclude_missing(argument, np.isnan(self._numbers[argument]))

    def __iter__(self) -> Iterator[str]:
        return iter(self._numbers)

    def __contains__(self, argument: str) -> bool:
        return argument in self._numbers

    def __getitem__(self, argument: str) -> FloatArray:
        return self._numbers[argument]

    def exclude_missing(self, name: str, absent: BoolArray) -> None:
        if self._raise_on_missing and absent.any():
            raise ValueError(f"{name} is missing for {self.rows.names(absent)}. Fill it in, or pass missing='drop'.")
        self.exclude(absent, f"{name} is missing")

    def exclude(self, chosen: BoolArray, reason: str) -> None:
        if chosen.any():
            self._reasons.append((chosen, reason))
            self.kept = self.kept & ~chosen

    def require(self, argument: str, valid: BoolArray, rule: str, remedy: str = "") -> None:
        if argument in self._optional:
            valid = valid | np.isnan(self[argument])
        self.rows.require(valid | ~self.kept, argument, self[argument], rule, remedy)

    def check_numbers(self) -> None:
        """Every number is finite, and every count whole and not negative."""
        for argument, values in self._numbers.items():
            self.require(argument, np.isfinite(values), "be finite")
            if argument in self._counts:
                self.require(argument, values >= 0, "not be negative", "Leave an unknown count empty.")
                # A count that was worked out in floating point may miss by rounding.
                whole = np.isclose(values, values.round(), rtol=1e-12, atol=1e-9)
                self.require(argument, whole, "be a whole number", "Give the count, not a proportion.")
                self._numbers[argument] = values.round()

    def check_fraction(self, argument: str) -> None:
        values = self[argument]
        rule = "lie between 0 and 1"
        self.require(argument, (values >= 0) & (values <= 100), rule)
        self.require(argument, values <= 1, rule, "If it is a percentage, divide by 100.")

    def check_arm(self, events: str, total: str) -> None:
        """No more events than people. A row with nobody in the arm is left out."""
        excess = self.kept & (self[events] > self[total])
        if excess.any():
            rule = f"not exceed {total}, which is {self[total][excess.argmax()]:.0f}"
            self.require(events, ~excess, rule, "Check that the two are not swapped.")
        self.exclude(self.kept & (self[total] == 0), f"{total} is 0")

    def excluded(self) -> pd.DataFrame:
        """The rows left out, each with its reasons."""
        reasons = np.full(np.count_nonzero(~self.kept), "", dtype=object)
        for chosen, reason in self._reasons:
            reasons[chosen[~self.kept]] += f"; {reason}"
        index = self.rows.take(~self.kept).result_index
        return pd.DataFrame({"reason": pd.Series([text[2:] for text in reasons], index=index, dtype=str)})

    def describe_excluded(self) -> str:
        positions = np.flatnonzero(~self.kept)
        named = [
            f"{self.rows.name(position)} ({', '.join(why for rows, why in self._reasons if rows[position])})"
            for position in positions[:MOST_NAMED]
        ]
        return join_some(named, len(positions), "; ")
