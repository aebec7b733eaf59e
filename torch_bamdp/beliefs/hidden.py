"""Dirichlets over events that are not seen. An observation only says which set the event was in.

The posterior is then a mixture of very many Dirichlets. It can be drawn from exactly, which is what
the bounds rest on. Its predictions are those of some draws, and only guide a policy.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ..model import checks, streams
from ..model.arrays import HOST, tensor_of
from ..model.checks import Array
from ..model.mixture import Mixture
from ..model.sampling import Noise, as_keys
from .censored import censored_mean, draw_censored
from .events import EventBelief, checked_layout, insist
from .shared import as_priors

_DRAWS, _MOST_NUMBERS = 1024, 2**24  # that stand for the belief, and in the table of their chances
_LEAST_DRAWS = 16


@dataclass(frozen=True, eq=False, init=False, repr=False)
class HiddenEvents(Mixture, EventBelief):
    """`from_dynamics` builds this, where some events cannot be told apart."""

    family, is_exact, names = "hidden", False, None

    successor: torch.Tensor
    source: torch.Tensor
    unknowns: tuple[str, ...]
    events: tuple[tuple[str, ...], ...]
    views: torch.Tensor
    concentration: torch.Tensor  # [unknowns, most events] of the prior
    counts: torch.Tensor  # [urns, K] how often each category has been seen

    def __init__(
        self,
        successor: Any,
        source: Any,
        unknowns: Any,
        events: Any,
        views: Any,
        concentration: Any,
        counts: Any,
    ) -> None:
        vars(self).update(checked_layout(successor, source, unknowns, events, views))
        insist(self.is_hidden)
        priors, counts = as_priors(concentration, self.events), checks.as_array("counts", counts)
        possible = self.by_category(priors.numpy()[None])[0] > 0
        insist(counts.shape == possible.shape and (counts >= 0).all())
        insist(not counts[~possible].any())
        count = int(np.clip(_MOST_NUMBERS / counts.size, _LEAST_DRAWS, _DRAWS))
        vars(self).update(
            concentration=priors,
            counts=torch.from_numpy(counts),
            log_weights=torch.zeros(count, dtype=torch.float64, device="cpu"),
        )

    @property
    def priors(self) -> dict[str, dict[str, float]]:
        """For each unknown, the concentration of each event before anything was seen."""
        return self.by_name(self.concentration)

    @property
    def parameters(self) -> Array:
        return np.zeros(self.counts.shape)

    def with_parameters(self, parameters: Array) -> Self:
        """Each set is counted in the first view that has it, so equal posteriors are equal."""
        counts, firsts = self.counts.numpy().copy(), dict[Any, tuple[int, int]]()
        teaches = self._possible & (self._possible.sum(1, keepdims=True) > 1)
        for urn, category in np.argwhere(teaches).tolist():
            first = firsts.setdefault(self._set(urn, category), (urn, category))
            counts[first] += parameters[urn, category]
        return type(self)(**self.parts() | {"counts": counts})

    def _set(self, urn: int, category: int) -> tuple[int, tuple[int, ...]]:
        """An unknown, and its events that look so."""
        unknown, categories = self.view(urn)
        return unknown, tuple(np.flatnonzero(categories == category).tolist())

    def sets_seen(self, counts: Array) -> list[dict[tuple[int, ...], float]]:
        """For each unknown, how often its event was in each set, by the categories' counts."""
        seen = [dict[tuple[int, ...], float]() for _ in self.unknowns]
        for urn, category in np.argwhere(counts).tolist():
            unknown, events = self._set(urn, category)
            seen[unknown][events] = seen[unknown].get(events, 0) + float(counts[urn, category])
        return seen

    @cached_property
    def chances(self) -> Array:
        keys = streams.derive(streams.root_key(0), np.arange(len(self.log_weights)))
        noise = Noise(as_keys(keys, torch.device("cpu"))[None], 0, 0, torch.float64)
        drawn = self._drawn(self.counts.numpy(), noise)
        return np.maximum(drawn, np.finfo(float).tiny * self._possible)

    def predict(self, parameters: Tensor) -> Tensor:
        """Until more is seen, it is exact if the sets are nested."""
        found = super().predict(parameters)
        if self._exact_mean is None:
            return found
        return found.where(parameters.flatten(0, 1).any(0), found.new_tensor(self._exact_mean))

    @cached_property
    def _exact_mean(self) -> Array | None:
        """[urns, K, 1]"""
        means = np.zeros(self.concentration.shape)
        for unknown, seen in enumerate(self.sets_seen(self.counts.numpy())):
            if (mean := censored_mean(self._prior(unknown), seen)) is None:
                return None
            means[unknown, : len(mean)] = mean
        return self.by_category(means[None])[0, ..., None]

    def _prior(self, unknown: int) -> Array:
        return self.concentration.numpy()[unknown, : len(self.events[unknown])]

    def draw(self, parameters: Tensor, noise: Noise) -> Tensor:
        counts = HOST.put(parameters.permute(2, 0, 1)) + self.counts.numpy()
        noises = (Noise(key[None], noise.first, 0, torch.float64) for key in noise.key.cpu())
        drawn = np.stack([self._drawn(*pair) for pair in zip(counts, noises, strict=True)])
        return tensor_of(drawn).permute(2, 3, 0, 1).to(parameters.device, noise.dtype)

    @cached_property
    def _possible(self) -> Array:
        return self.by_category(self.concentration.numpy()[None])[0] > 0

    def _drawn(self, counts: Array, noise: Noise) -> Array:
        """[n, urns, K] from the keys [1, n]. The first draws are the same whatever n is."""
        key, n = int(noise.key[0, 0]) % 2**64, math.prod(noise.key.shape)
        chances = np.zeros((n, *self.concentration.shape))
        for unknown, seen in enumerate(self.sets_seen(counts)):
            prior = self._prior(unknown)
            seed = np.random.SeedSequence([key, unknown])
            chances[:, unknown, : len(prior)] = draw_censored(prior, seen, n, seed)
        return self.by_category(chances)
