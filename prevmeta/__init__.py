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
from prevmeta.models.meta_analysis import MetaAnalysis, MetaAnalysisResults
from prevmeta.models.prevalence_meta import PrevalenceMeta, PrevalenceMetaResults

__version__ = "0.1.0"

__all__ = [
    "AccuracyWarning",
    "BoundaryWarning",
    "ConvergenceWarning",
    "DataWarning",
    "MetaAnalysis",
    "MetaAnalysisResults",
    "MethodWarning",
    "PrevalenceMeta",
    "PrevalenceMetaResults",
    "PrevmetaWarning",
    "datasets",
    "effect_sizes",
]
