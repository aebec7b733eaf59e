"""Shared unknowns: a few named Dirichlets over events, each used by many states and actions."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from ..model import checks
from ..model.belief import NO_URN, Property
from ..model.checks import Array
from .conjugate import DirichletUrns, as_concentration
from .events import EventBelief, checked_layout, event_mask, insist


@dataclass(frozen=True, eq=False, init=False, repr=False)
class SharedUnknowns(DirichletUrns, EventBelief):
    """`from_dynamics` builds this, where the events are seen."""

    family = "shared"

    successor: torch.Tensor
    source: torch.Tensor
    concentration: torch.Tensor  # [U, K] 0 beyond an unknown's events
    names: tuple[str, ...]  # of the unknowns
    events: tuple[tuple[str, ...], ...]

    def __init__(
        self, successor: Any, source: Any, concentration: Any, names: Any, events: Any
    ) -> None:
        vars(self).update(checked_layout(successor, source, names, events))
        concentration = as_priors(concentration, self.events)
        insist(concentration.shape[1] == self.successor.shape[-1])
        vars(self).update(concentration=concentration, names=self.unknowns)

    @property
    def priors(self) -> dict[str, dict[str, float]]:
        """For each unknown, the concentration of each event."""
        return self.by_name(self.concentration)

    @property
    def properties(self) -> frozenset[Property]:
        source = self.source.numpy()
        is_shared = np.bincount(source[source != NO_URN], minlength=1).max() > 1
        return frozenset(Property) - ({Property.INDEPENDENT_ROWS} if is_shared else set())

    @property
    def parameters(self) -> Array:
        return self.concentration.numpy()

    def with_parameters(self, parameters: Array) -> Self:
        return type(self)(**self.parts() | {"concentration": parameters})


def as_priors(concentration: Any, events: tuple[tuple[str, ...], ...]) -> torch.Tensor:
    """[unknowns, most events]"""
    priors = as_concentration("concentration", checks.as_array("priors", concentration))
    insist(np.array_equal(priors.numpy() > 0, event_mask(events)))
    return priors
