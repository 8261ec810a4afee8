"""What a model tells its results about how to report a fit."""

from dataclasses import dataclass

from prevmeta.exceptions import PrevmetaWarning
from prevmeta.numerics.scales import Scale


@dataclass(frozen=True)
class Reporting:
    """``natural`` names the quantity that is reported, and ``modelled`` the transform that is pooled.

    ``per_unit`` says whether the quantity can be shown per 100 or 1000. ``conventions`` are the model's own
    lines of the summary's methods. ``cautions`` are given as warnings, and repeated as the summary's notes.
    With ``individuals`` each row is a person, and heterogeneity has no meaning.
    """

    title: str
    natural: str
    modelled: str
    scale: Scale
    per_unit: bool
    conventions: dict[str, str]
    cautions: list[PrevmetaWarning]
    individuals: bool = False
