"""Meta-analysis, and prevalence corrected for test error, from DataFrames and formulas."""

from prevmeta import datasets, designs
from prevmeta.data.effect_sizes import effect_sizes
from prevmeta.designs.search import optimal_design
from prevmeta.exceptions import (
    AccuracyWarning,
    BoundaryWarning,
    ConvergenceWarning,
    DataWarning,
    MethodWarning,
    PrevmetaWarning,
)
from prevmeta.models.array_prevalence import ArrayPrevalence, ArrayPrevalenceResults
from prevmeta.models.bayesian_prevalence import BayesianPrevalence, prior_sensitivity
from prevmeta.models.bayesian_results import BayesianPrevalenceResults
from prevmeta.models.group_test import GroupTestPrevalence, GroupTestPrevalenceResults
from prevmeta.models.meta_analysis import MetaAnalysis, MetaAnalysisResults
from prevmeta.models.planning import probability_of_zero, sample_size
from prevmeta.models.prevalence_meta import PrevalenceMeta, PrevalenceMetaResults
from prevmeta.models.true_prevalence import TruePrevalence, TruePrevalenceResults

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "ArrayPrevalence",
    "ArrayPrevalenceResults",
    "BayesianPrevalence",
    "BayesianPrevalenceResults",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "GroupTestPrevalence",
    "GroupTestPrevalenceResults",
    "MetaAnalysis",
    "MetaAnalysisResults",
    "MethodWarning",
    "PrevalenceMeta",
    "PrevalenceMetaResults",
    "PrevmetaWarning",
    "TruePrevalence",
    "TruePrevalenceResults",
    "datasets",
    "designs",
    "effect_sizes",
    "optimal_design",
    "prior_sensitivity",
    "probability_of_zero",
    "sample_size",
]
