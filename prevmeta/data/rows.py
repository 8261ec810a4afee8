"""Which study each row is, for results and for messages."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from prevmeta.numerics.arrays import BoolArray, IntArray

MOST_NAMED = 10


def show(value: object) -> str:
    """A cell as a message quotes it: 25 rather than np.float64(25.0), and text in quotes."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, tuple):
        return f"({', '.join(show(part) for part in value)})"
    if isinstance(value, float):
        return f"{value:.12g}"
    return f"'{value}'" if isinstance(value, str) else str(value)


def join_some(items: list[str], count: int, separator: str = ", ") -> str:
    """The items, which are the first of ``count``, and how many more there are."""
    return separator.join(items) + (f" and {count - len(items)} more" if count > len(items) else "")


@dataclass(frozen=True)
class Rows:
    """The index of the caller's data, and the caller's labels if there are any."""

    index: pd.Index
    labels: pd.Index | None = None

    def __len__(self) -> int:
        return len(self.index)

    @property
    def result_index(self) -> pd.Index:
        """The index of every table that has a row for each study."""
        return (self.index if self.labels is None else self.labels).copy()

    def take(self, rows: BoolArray | IntArray) -> "Rows":
        return Rows(self.index[rows], None if self.labels is None else self.labels[rows])

    def name(self, position: int) -> str:
        row = f"row {show(self.index[position])}"
        if self.labels is None:
            return row if self.index.is_unique else f"{row} (position {position})"
        label = self.labels[position]
        repeated = not self.labels.is_unique and list(self.labels).count(label) > 1
        return f"study {show(label)}" + (f" ({row})" if repeated else "")

    def names(self, chosen: BoolArray) -> str:
        positions = np.flatnonzero(chosen)
        return join_some([self.name(position) for position in positions[:MOST_NAMED]], len(positions))

    def require(self, valid: BoolArray, argument: str, values: object, rule: str, remedy: str = "") -> None:
        """Raise an error about the first row that is not ``valid``. ``rule`` follows the word "must"."""
        failed = np.flatnonzero(~valid)
        if len(failed):
            value = show(np.asarray(values)[failed[0]])
            others = f" (the first of {len(failed)} such rows)" * (len(failed) > 1)
            message = f"{argument} is {value} for {self.name(failed[0])}{others}, but must {rule}. {remedy}"
            raise ValueError(message.strip())
