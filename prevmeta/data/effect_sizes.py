"""Each study's effect and sampling variance."""

from collections.abc import Mapping
from typing import Literal

import numpy as np
import pandas as pd

from prevmeta.data.columns import Column, Data, as_frame
from prevmeta.data.measures import COUNTS, MEASURES, MeasureName
from prevmeta.data.published import PUBLISHED, published_effects
from prevmeta.data.table import StudyTable
from prevmeta.exceptions import DataWarning, warn
from prevmeta.options import check_alpha, choose, continuity_rule

# The key in DataFrame.attrs under which a table remembers how its effects were made.
PROVENANCE = "prevmeta"


def effect_sizes(
    measure: MeasureName,
    data: Data | None = None,
    *,
    correction: float = 0.5,
    correction_to: Literal["zero_studies", "all"] = "zero_studies",
    alpha: float = 0.05,
    labels: Column | None = None,
    missing: Literal["drop", "raise"] = "drop",
    **columns: Column,
) -> pd.DataFrame:
    """Compute each study's effect and its sampling variance.

    Parameters
    ----------
    measure : str
        One of these, with the columns that it needs:

        - "log_or", "log_rr", "rd": ``events, total, control_events, control_total``
        - "md", "smd" (Hedges' g): ``mean, sd, total, control_mean, control_sd, control_total``
        - "proportion", "logit", "log", "arcsine", "anscombe", "freeman_tukey": ``events, total``
        - "log_rate": ``events, time``
        - "fisher_z": ``r, total``

        Any measure takes a published ``estimate, ci_lower, ci_upper`` on the natural scale instead.
    data : DataFrame or dict, optional
        The study table. It is not changed.
    correction : float
        What is added to each cell of a corrected study. The three arcsine measures are never corrected.
    correction_to : {"zero_studies", "all"}
        Whether to correct only the studies that have a zero cell.
    alpha : float
        One minus the level of the published intervals.
    labels : column, optional
        The studies' names, for messages.
    missing : {"drop", "raise"}
        Whether a row with a missing value gets NaN and a warning, or is an error.
    **columns
        Each is a column name, a Series, an array or a number. One that is not given is looked for in
        ``data`` under its own name.

    Returns
    -------
    DataFrame
        A copy of ``data`` with the columns ``effect`` and ``variance``. They are NaN, with a warning, for a
        study that has a missing value, an empty arm or an uncorrected zero cell. Models leave it out.

    Examples
    --------
    >>> effect_sizes("log_or", events=[0, 3], total=20, control_events=[4, 6], control_total=20).round(4)
       effect  variance
    0 -2.4143    2.3316
    1 -0.8873    0.6303
    """
    name = choose("measure", measure, MEASURES)
    chosen, alpha = MEASURES[name], check_alpha(alpha)
    continuity = chosen.rule(continuity_rule(correction, correction_to))
    frame = None if data is None else as_frame(data)
    arguments = _arguments(name, columns, frame)
    published = "estimate" in arguments

    table = StudyTable(frame, arguments, labels=labels, missing=missing, counts=COUNTS)
    # Rows that are left out pass through the arithmetic too.
    with np.errstate(all="ignore"):
        table.check_numbers()
        if published:
            effect, variance = published_effects(table, chosen, alpha)
        else:
            chosen.inputs.check(table)
            effect, variance = chosen.compute([table[argument] for argument in arguments], continuity)
    defined = np.isfinite(effect) & np.isfinite(variance) & (variance > 0)
    table.exclude(table.kept & ~defined, "a zero cell is not corrected" if chosen.corrected else "no spread")
    if not table.kept.all():
        warn(DataWarning(f"effect and variance are NaN for {table.describe_excluded()}."))

    result = pd.DataFrame(index=table.rows.index) if frame is None else frame.copy()
    replaced = [column for column in ("effect", "variance") if column in result.columns]
    if replaced and PROVENANCE not in result.attrs:
        warn(DataWarning(f"In the table that is returned, new values replace {' and '.join(replaced)}."))
    result["effect"] = np.where(table.kept, effect, np.nan)
    result["variance"] = np.where(table.kept, variance, np.nan)
    result.attrs[PROVENANCE] = {"measure": name, "correction": "none" if published else str(continuity)}
    return result


def _arguments(measure: str, given: Mapping[str, Column], frame: pd.DataFrame | None) -> dict[str, Column]:
    """The measure's own columns or the published ones, in the order that its formula takes them."""
    own = MEASURES[measure].inputs.columns
    usage = f"'{measure}' takes either {', '.join(own)} or else {', '.join(PUBLISHED)}."
    routes = [route for route in (own, PUBLISHED) if set(given) <= set(route)]
    if not routes:
        unknown = [argument for argument in given if argument not in own + PUBLISHED]
        raise ValueError(f"{', '.join(unknown)} cannot be used: {usage}" if unknown else f"Not both: {usage}")
    available = {*given, *(() if frame is None else frame.columns)}
    for route in routes:
        if available.issuperset(route):
            return {argument: given.get(argument, argument) for argument in route}
    absent = [argument for argument in routes[0] if argument not in available]
    raise ValueError(f"{', '.join(absent)} must be given: {usage}")
