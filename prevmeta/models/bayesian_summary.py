"""What `BayesianPrevalence` warns of, and what its summary says."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from prevmeta.data.priors import PARAMETERS, describe
from prevmeta.exceptions import AccuracyWarning, ConvergenceWarning, MethodWarning, PrevmetaWarning
from prevmeta.models.accuracy import span
from prevmeta.numerics.bayes.parameters import prior_influence
from prevmeta.numerics.tau2 import NormalStudies
from prevmeta.numerics.tau2_intervals import q_profile
from prevmeta.tables.layout import Page, Table
from prevmeta.tables.numbers import NumberFormat, format_level, format_unit

if TYPE_CHECKING:
    from prevmeta.models.bayesian_results import BayesianPrevalenceResults

ACCURACIES = ("sensitivity", "specificity")
# A prior drives the interval if changing it moves a limit by this share of the interval's width.
DRIVING = 0.1
SEPARATE_PREVALENCES = "If prevalence differs between the surveys, fit them one at a time or use PrevalenceMeta."


def fit_cautions(results: "BayesianPrevalenceResults") -> list[PrevmetaWarning]:
    cautions: list[PrevmetaWarning] = []
    if not results.converged:
        cautions.append(
            ConvergenceWarning(
                f"The integration reached its limit of work while a posterior probability was still changing by "
                f"{results.integration_error:.2g}, more than the tolerance of {results.tolerance:g}. Huge "
                "surveys, or ones that disagree, can cause this. If that error is acceptable, pass it as the tolerance."
            )
        )
    if results._posterior.grids.strain:
        several = len(results._posterior.model.surveys) > 1
        subject = (
            "The surveys contradict each other, or the panels," if several else "The survey contradicts the panels"
        )
        message = (
            f"{subject} by far more than the priors for sigma allow, so the model does not fit and the interval is "
            f"not to be trusted. Check the counts, or widen those priors. {SEPARATE_PREVALENCES * several}"
        )
        cautions.append(AccuracyWarning(message.strip()))
    heavy = [name for name, parameter in zip(PARAMETERS, results._parameters, strict=True) if parameter.heavy_tailed]
    if heavy:
        cautions.append(
            MethodWarning(
                f"The posterior of {' and '.join(heavy)} has so heavy a tail that its mean and standard deviation "
                "may not exist. Report quantiles, not params and bse."
            )
        )
    return cautions


def page(results: "BayesianPrevalenceResults", alpha: float, scale: float, method: Any) -> Page:
    interval = f"{format_level(alpha)} CrI"
    medians, limits = results.quantile([0.5]).to_numpy()[0], results.conf_int(alpha, method).to_numpy()
    # Median, lower and upper limit, mean and standard deviation, in a row for each parameter.
    figures = np.column_stack([medians, limits, results.params, results.bse])

    def table(caption: str, labels: list[str], rows: np.ndarray, number: NumberFormat) -> Table:
        columns: list[tuple[str, list[str]]] = [("", labels), ("Median", [number(value) for value in rows[:, 0]])]
        columns.append((interval, [*number.ranges(rows[:, 1], rows[:, 2])]))
        columns += [(name, [*map(number, column)]) for name, column in zip(("Mean", "SD"), rows.T[3:], strict=False)]
        return Table.by_columns(caption, columns, left=1)

    levels, unit = np.array([0.5, alpha / 2, 1 - alpha / 2]), format_unit(scale)
    prevalence = scale * figures[:1]
    new_site = scale * special.expit(np.vstack([side.new_site.quantile(levels) for side in results._posterior.sides]))
    usual = NumberFormat.for_answers(prevalence[:, 0], prevalence[:, 1], prevalence[:, 2], scale)
    near_ceiling = NumberFormat.fitting(np.ptp(new_site, axis=1), new_site.ravel(), usual=0, ceiling=scale)
    logits = NumberFormat.fitting(figures[1:, 4], usual=2)
    tables = [
        table(f"True prevalence{unit}", ["Overall"], prevalence, usual),
        table(f"Accuracy at a new site{unit}", [name.capitalize() for name in ACCURACIES], new_site, near_ceiling),
        table("Accuracy over sites (logit scale)", PARAMETERS[1:], figures[1:], logits),
        Table.of_methods(_methods(results, method)),
    ]
    notes = [*map(str, results._cautions), *_conflict_notes(results), *_prior_notes(results, alpha)]
    return Page("Bayesian prevalence, with test accuracy that varies by site", tables, notes)


def _methods(results: "BayesianPrevalenceResults", method: str) -> dict[str, str]:
    model, lines = results.model, {}
    for name, status in (("Surveys", "unknown"), ("Infected panels", "positive"), ("Uninfected panels", "negative")):
        counts = model._counts(status)
        shared = "; they share one prevalence" * (status == "unknown" and len(counts) > 1)
        total = (counts.hits + counts.misses).sum()
        lines[name] = f"{len(counts):,}, with {counts.hits.sum():,.0f} of {total:,.0f} people positive{shared}"
    lines["Left out"] = model._describe_excluded()
    lines["Model"] = "Carpenter and Gelman's: each site's logit accuracy is normal, with mean mu and SD sigma"
    lines["Priors"] = "; ".join(
        f"{name} {describe(given)}" + ", cut off at its range" * (model._priors[name].kept < 1 - 1e-9)
        for name, given in model.priors.items()
    )
    shortest = "highest density (shortest) for the parameters, and central for a new site"
    lines["Credible interval"] = "central" if method == "central" else shortest
    lines["Integration"] = f"numerical; probabilities changed by at most {results.integration_error:.2g} when refined"
    return lines


def _prior_notes(results: "BayesianPrevalenceResults", alpha: float) -> list[str]:
    notes = []
    for name, share in zip(PARAMETERS, prior_influence(results._posterior, alpha), strict=True):
        if share > DRIVING:
            spread = name.startswith("sigma")
            amount = f"about {share:.0%} of its width" if share < 1 else "more than its width"
            notes.append(
                f"The prior for {name} drives the interval for prevalence: halving its "
                f"{'scale' if spread else 'weight'} moves a limit of the interval by {amount}. "
                + ("Justify that prior, and report prior_sensitivity()." if spread else "Justify that prior.")
            )
    prevalence = results._parameters[0]
    before = prevalence.prior.value(special.logit([alpha / 2, 1 - alpha / 2]))
    if not notes and np.ptp(prevalence.central(alpha)) > 0.7 * np.ptp(before):
        notes.append("The prior drives the interval for prevalence: the data have hardly narrowed it.")
    return notes


def _conflict_notes(results: "BayesianPrevalenceResults") -> list[str]:
    notes, surveys = [], results._posterior.model.surveys
    if len(surveys) > 1 and not results._posterior.grids.strain:
        weights = surveys.std_errors**-2
        spread = weights @ (surveys.logits - np.average(surveys.logits, weights=weights)) ** 2
        if special.chdtrc(len(surveys) - 1, spread) < 0.001:
            notes.append(
                f"The surveys' rates of positives, {span(surveys.hits / (surveys.hits + surveys.misses), '.2%')}, "
                f"differ by more than chance. The model puts all of that down to the test. {SEPARATE_PREVALENCES}"
            )
    for accuracy, side, sigma in zip(ACCURACIES, results._posterior.model.sides, results._parameters[3:], strict=True):
        panels = side.panels
        if len(panels) > 1:
            logits = NormalStudies(panels.logits, panels.std_errors**2, np.ones((len(panels), 1)))
            least = np.sqrt(q_profile(logits, 0.05)[0])
            if least > sigma.central(0.05)[1]:
                notes.append(
                    f"The panels differ more in {accuracy} than the prior for sigma_{accuracy} allows: on their own "
                    f"they put it above about {least:.1g}. The interval for prevalence may be too narrow."
                )
    return notes
