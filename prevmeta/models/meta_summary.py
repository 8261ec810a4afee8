"""What the summary of a regression over studies says."""

import math
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from prevmeta.numerics.arrays import IntArray
from prevmeta.numerics.mixed_binomial import MixedBinomialFit
from prevmeta.tables.layout import Notation, Page, Table
from prevmeta.tables.numbers import (
    NumberFormat,
    format_level,
    format_pvalue,
    format_share,
    format_statistic,
    format_unit,
)

if TYPE_CHECKING:
    from prevmeta.models.meta_results import MetaResults

EMPTY_INTERVAL = (
    "The studies agree more closely than chance would allow, so the interval for the between-study variance is empty."
)
MOST_PATTERNS = 12


class MetaSummary:
    """The answer on the natural scale, then coefficients, heterogeneity, tests, methods and notes."""

    def __init__(self, results: "MetaResults", alpha: float, scale: float) -> None:
        self.results, self.alpha, self.scale = results, alpha, scale
        self.fit, self.reporting, self.design = results._fit, results._reporting, results.model._design
        self.interval = f"{format_level(alpha)} CI"
        self.has_tau2 = self.fit.random and self.fit.heterogeneity_estimable
        self.by_ratio = self.fit.interval_methods[0] == "profile"
        self.notes = [str(caution) for caution in self.reporting.cautions]

    def page(self) -> Page:
        tables = [self._answer(), self._coefficients(), self._heterogeneity(), self._tests(), self._methods()]
        return Page(self.reporting.title, [table for table in tables if table.rows], self.notes)

    def _answer(self) -> Table:
        unit = format_unit(self.scale)
        caption = f"Pooled {self.reporting.natural}{unit}"
        shown, covariates = np.array([0]), pd.DataFrame({"": ["Overall"]})
        if self.design.has_covariates:
            shown, covariates, complete = self._patterns()
            which = "by covariate" if complete else "at the studies with the lowest, middle and highest fit"
            caption = f"Fitted {self.reporting.natural}{unit}, {which}"

        answers = self.results._answers(self.design.matrix[shown], self.alpha, self.fit.interval_methods[0])
        values = {name: self.scale * column for name, column in answers.items()}
        limits = values["ci_lower"], values["ci_upper"]
        number = NumberFormat.for_answers(values["estimate"], *limits, self.scale, self.reporting.scale.upper)
        columns = [(str(name), [_covariate_cell(cell) for cell in column]) for name, column in covariates.items()]
        columns.append(("Estimate", [number(value) for value in values["estimate"]]))
        columns.append((self.interval, [*number.ranges(*limits)]))
        if self.has_tau2:
            prediction = number.ranges(values["pi_lower"], values["pi_upper"])
            columns.append((f"{format_level(self.alpha)} prediction", [*prediction]))
            if "mean" in values:
                columns.append(("Mean", [number(value) for value in values["mean"]]))
        return Table.by_columns(caption, columns, left=covariates.shape[1])

    def _patterns(self) -> tuple[IntArray, pd.DataFrame, bool]:
        """The studies at which to show the fit, their covariates, and whether they cover every pattern."""
        covariates = self.design.covariates
        if covariates.shape[1] == 0:
            covariates = pd.DataFrame(self.design.matrix, columns=self.design.names)
        shown = np.flatnonzero(~covariates.duplicated())
        continuous = any(column.dtype.kind == "f" and column.nunique() > 4 for _, column in covariates.items())
        complete = len(shown) <= MOST_PATTERNS and not continuous
        if not complete:
            order = np.argsort(self.fit.estimate(self.design.matrix[shown]), kind="stable")
            shown = shown[order[[0, len(order) // 2, -1]]]
        patterns = covariates.iloc[shown].sort_values(list(covariates.columns))
        return patterns.index.to_numpy(), patterns, complete

    def _coefficients(self) -> Table:
        results, limits = self.results, self.results.conf_int(self.alpha)
        # What is left of a zero after rounding error should not be shown as 1e-17.
        params = results.params.mask(results.params.abs() < 1e-10 * results.bse, 0.0)
        number = NumberFormat.fitting(results.bse, [*params, *limits[0], *limits[1]])
        statistic = "LR" if self.by_ratio else "t" if results.use_t else "z"
        columns: list[tuple[str, list[str]]] = [
            ("", results.model.exog_names),
            ("Estimate", [number(value) for value in params]),
            ("SE", [number(value) for value in results.bse]),
            (self.interval, [*number.ranges(limits[0], limits[1])]),
            (statistic, [format_statistic(value) for value in self.fit.coefficient_tests[0]]),
            ("p", [format_pvalue(value) for value in results.pvalues]),
        ]
        return Table.by_columns(f"Coefficients ({self.reporting.modelled} scale)", columns, left=1)

    def _heterogeneity(self) -> Table:
        results = self.results
        caption = "Residual heterogeneity" if self.design.has_covariates else "Heterogeneity"
        if not self.fit.heterogeneity_estimable:
            remark: list[str] = [Notation("tau^2, I^2 and Q are not estimable")]
            return Table(caption, [], [] if self.reporting.individuals else [remark], "l")
        if not self.fit.random:
            cells = [[Notation("I^2"), format_share(results.i2)], [Notation("H^2"), format_statistic(results.h2)]]
            return Table(caption, ["", "Estimate"], [[*row] for row in cells], "lr")

        tau2 = np.array([results.tau2, *self.fit.tau2_interval(self.alpha, self.fit.tau2_interval_methods[0])])
        h2 = 1 + tau2 / self.fit.typical_variance()
        number = NumberFormat.fitting([results.tau2 or tau2[2]], tau2)
        root = NumberFormat.fitting([math.sqrt(results.tau2 or tau2[2])], np.sqrt(tau2))
        figures = {
            "tau^2": [number(value) for value in tau2],
            "tau": [root(value) for value in np.sqrt(tau2)],
            "I^2": [format_share(value) for value in 1 - 1 / h2],
            "H^2": [format_statistic(value) for value in h2],
        }
        width = max(len(upper) for _, _, upper in figures.values())
        rows: list[list[str]] = [
            [Notation(name), estimate, Notation(f"{lower} to {upper:>{width}}" if tau2[2] else "empty")]
            for name, (estimate, lower, upper) in figures.items()
        ]
        if tau2[2] == 0:
            self.notes.append(EMPTY_INTERVAL)
        elif not tau2[1] <= tau2[0] <= tau2[2]:
            self.notes.append(
                "The between-study variance lies outside its interval, which does not depend on the estimator. "
                "The Paule-Mandel estimate always lies inside."
            )
        if results.r2 is not None:
            rows.append([Notation("R^2"), format_share(results.r2), ""])
        return Table(caption, ["", "Estimate", self.interval], rows, "lrr")

    def _tests(self) -> Table:
        results, rows = self.results, []
        if self.fit.heterogeneity_estimable:
            name = "No residual heterogeneity" if self.design.has_covariates else "No heterogeneity"
            statistic = "deviance" if self.by_ratio else "Q"
            figures = [format_statistic(results.q), str(results.df_resid), format_pvalue(results.q_pvalue)]
            rows.append([name, statistic, *figures])
        if results.df_model:
            test = self.fit.covariate_test()
            statistic, value, df = Notation("Wald chi^2"), test.statistic, str(test.df_num)
            if isinstance(self.fit, MixedBinomialFit):
                statistic, value = "LR", self.fit.covariate_ratio
            elif results.use_t:
                statistic, df = "Wald F", f"{test.df_num}, {results.df_resid}"
            figures = [format_statistic(value), df, format_pvalue(test.pvalue)]
            rows.append(["No effect of covariates", statistic, *figures])
        return Table("Tests", ["Hypothesis", "Statistic", "Value", "df", "p"], rows, "llrrr")

    def _methods(self) -> Table:
        model = self.results.model
        lines = {"People" if self.reporting.individuals else "Studies": f"{model.nobs:,}"}
        lines["Left out"] = model._describe_excluded()
        if model.formula is not None and self.design.has_covariates:
            lines["Formula"] = model.formula
        if self.results.df_model == len(self.design.names):
            lines["Intercept"] = "none: the fit is held at 0 where every covariate is 0"
        lines |= self.reporting.conventions
        if self.has_tau2:
            widened = ", and no narrower than the CI" if self.by_ratio else ""
            lines["Prediction"] = f"for a new study; t on {self.results.df_resid} df{widened}"
            lines[Notation("CI for tau^2")] = "profile likelihood" if self.by_ratio else "Q-profile"
        return Table.of_methods(lines)


def _covariate_cell(value: object) -> str:
    return f"{value:.6g}" if isinstance(value, float) else str(value)
