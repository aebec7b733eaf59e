"""Candidates that each give the events of some unknowns their chances."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import torch

from ..model import checks
from ..model.checks import Array
from ..model.mixture import Mixture
from ..model.names import Names
from .candidates import as_log_weights
from .events import EventBelief, checked_layout, event_mask, insist


@dataclass(frozen=True, eq=False, init=False, repr=False)
class EventCandidates(Mixture, EventBelief):
    """`from_dynamics` builds this from `Candidates`. Hidden events only merge some categories."""

    family = "event-candidates"

    successor: torch.Tensor
    source: torch.Tensor
    unknowns: tuple[str, ...]
    events: tuple[tuple[str, ...], ...]
    views: torch.Tensor | None
    models: torch.Tensor  # [M, unknowns, most events] the chances; 0 beyond an unknown's events
    log_weights: torch.Tensor
    names: Names

    def __init__(
        self,
        successor: Any,
        source: Any,
        unknowns: Any,
        events: Any,
        views: Any,
        models: Any,
        log_weights: Any,
        names: Any,
    ) -> None:
        vars(self).update(checked_layout(successor, source, unknowns, events, views))
        models = checks.as_array("models", models)
        insist(models.ndim == 3 and (models >= 0).all())
        insist(np.array_equal(models.any(0), event_mask(self.events)))
        insist(self.is_hidden or models.shape[2] == self.successor.shape[2])
        insist(np.abs(models.sum(2) - 1).max() <= checks.ROW_ROUNDING)
        urns = len(self.unknowns if self.views is None else self.views)
        checks.check_size(
            "The candidates' chances",
            (len(models), urns, self.successor.shape[2]),
            "Use fewer candidates or events.",
        )
        names = None if names is None else checks.as_names("names", names, len(models))
        vars(self).update(
            models=torch.from_numpy(checks.normalise_rows(models, np.array(True))),
            log_weights=as_log_weights(None, log_weights, len(models), names),
            names=names,
        )

    @cached_property
    def chances(self) -> Array:
        return self.by_category(self.models.numpy())

    @property
    def priors(self) -> dict[str, dict[str, list[float]]]:
        """For each unknown, the chance of each event under each candidate."""
        return self.by_name(self.models.permute(1, 2, 0))
