"""Schemes for testing specimens in pools. Each is a frozen, hashable value."""

from prevmeta.designs.array import Array
from prevmeta.designs.design import Design
from prevmeta.designs.hierarchical import Dorfman, Hierarchical, Individual

__all__ = ["Array", "Design", "Dorfman", "Hierarchical", "Individual"]
