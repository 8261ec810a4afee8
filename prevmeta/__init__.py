"""Meta-analysis, and prevalence corrected for test error, from DataFrames and formulas."""

from prevmeta import datasets
from prevmeta.data.effect_sizes import effect_sizes
from prevmeta.exceptions import (
    AccuracyWarning,
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    MethodWarning,
    PrevmetaWarning,
)
from prevmeta.models.bayesian_prevalence import BayesianPrevalence, prior_sensitivity
from prevmeta.models.bayesian_results import BayesianPrevalenceResults
from prevmeta.models.meta_analysis import MetaAnalysis, MetaAnalysisResults
from prevmeta.models.planning import probability_of_zero, sample_size
from prevmeta.models.prevalence_meta import PrevalenceMeta, PrevalenceMetaResults
from prevmeta.models.true_prevalence import TruePrevalence, TruePrevalenceResults

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BayesianPrevalence",
    "BayesianPrevalenceResults",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "MetaAnalysis",
    "MetaAnalysisResults",
    "MethodWarning",
    "PrevalenceMeta",
    "PrevalenceMetaResults",
    "PrevmetaWarning",
    "TruePrevalence",
    "TruePrevalenceResults",
    "datasets",
    "effect_sizes",
    "prior_sensitivity",
    "probability_of_zero",
    "sample_size",
]
