"""What the results of every model share."""

import pandas as pd

from prevmeta.models.model import StudyModel


class StudyResults:
    def __init__(self, model: StudyModel) -> None:
        self.model, self.nobs = model, model.nobs

    @property
    def excluded(self) -> pd.DataFrame:
        """The rows that were left out, each with its ``reason``."""
        return self.model.excluded.copy()
