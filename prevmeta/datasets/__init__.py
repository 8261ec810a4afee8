"""Published study tables. Each loader returns a fresh DataFrame."""

from pathlib import Path

import pandas as pd

__all__ = ["load_bcg", "load_bendavid", "load_hannum", "load_p53"]


def _read(name: str) -> pd.DataFrame:
    package = Path(__file__).resolve().parent
    # A wheel carries the tables inside the package; a checkout keeps them at its top level.
    folder = package / "files" if (package / "files").is_dir() else package.parents[1] / "datasets"
    return pd.read_csv(folder / f"{name}.csv", encoding="utf-8")


def load_bcg() -> pd.DataFrame:
    """Thirteen trials of BCG vaccine against tuberculosis.

    Returns
    -------
    DataFrame
        ``trial``, ``author``, ``year``; ``treated_events`` and ``treated_total``, the cases of
        tuberculosis and the people in the vaccinated arm; ``control_events`` and ``control_total``;
        ``latitude``, in degrees from the equator; ``allocation`` (random, alternate or systematic).

    References
    ----------
    Colditz et al. (1994), JAMA 271(9):698-702, as tabulated in the R package metadat (``dat.bcg``).

    Examples
    --------
    >>> load_bcg().shape
    (13, 9)
    """
    return _read("bcg")


def load_bendavid() -> pd.DataFrame:
    """A survey of SARS-CoV-2 antibodies, and the 16 panels that validated its test.

    Returns
    -------
    DataFrame
        ``site``, a name of our own; ``status``, which is "positive" for samples known to be infected,
        "negative" for samples known not to be and "unknown" for the survey; ``positives``, the number
        of positive tests whatever the status; ``total``.

    References
    ----------
    Bendavid et al. (2020), as tabulated by Carpenter and Gelman (2020), "Seroprevalence and test
    characteristic meta-analysis".

    Examples
    --------
    >>> load_bendavid().query("status == 'unknown'")
          site   status  positives  total
    16  survey  unknown         50   3330
    """
    return _read("bendavid")


def load_hannum() -> pd.DataFrame:
    """Thirty-five studies of the prevalence of smell loss among people with COVID-19.

    Returns
    -------
    DataFrame
        ``study``; ``positives``, the patients with smell loss; ``total``; ``assessment``, which is
        "objective" for a test with odours and "subjective" for self-report. Some studies counted loss
        of smell or taste together. The table gives no sensitivity or specificity.

    References
    ----------
    Hannum et al. (2020), Chemical Senses 45(9):865-874, and the COVID-19 Smell Loss Prevalence Tracker
    of Ramirez et al., as tabulated in the R package metadat (``dat.hannum2020``).

    Examples
    --------
    >>> load_hannum().shape
    (35, 4)
    """
    return _read("hannum")


def load_p53() -> pd.DataFrame:
    """Seventeen cohorts tested for serum p53 antibody as a marker of oesophageal cancer.

    Returns
    -------
    DataFrame
        ``study``, ``year``; ``tp``, ``fp``, ``fn``, ``tn``, the true and false positives and negatives;
        ``counts_exact``, false where the printed percentage fits no whole count, or several.

    Notes
    -----
    Cases, controls, sensitivity and specificity were transcribed by a model from an excerpt that may
    omit later rows. The four counts are back-calculated from them by rounding. Some cohorts may share
    controls.

    This is not the 14-study table behind Sae-tang et al. (2016), which that paper does not print and
    which could not be obtained. No count was adjusted to approach that paper's results.

    References
    ----------
    Table 2 of World J Gastroenterol 2020;26(15):1708-1725, doi 10.3748/wjg.v26.i15.1708.

    Examples
    --------
    >>> load_p53().shape
    (17, 7)
    """
    return _read("p53")
