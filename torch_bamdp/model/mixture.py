"""The interface of beliefs that are a weighted set of candidate models."""

from abc import abstractmethod
from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ..errors import InputError, roughly
from .arrays import arrays_on
from .belief import MoveBelief, Property
from .checks import Array
from .sampling import Noise, precise

# Stands for the logarithm of 0, so that a count of 0 may multiply it. A node that no candidate
# allows then has weights all the same, though nothing can reach it.
NEVER = -1e200
_FEW = 10  # candidates, and the factor by which they must have become fewer, to be worth a word
_MOST_EVIDENCE, _LEAST_EVIDENCE = 1e12, 1e-2


class Mixture(MoveBelief):
    """One of M candidates is true, and each gives every urn its chances.

    The parameters count what has been seen since `log_weights` were last brought up to date.
    """

    log_weights: Tensor  # [M] the largest is 0
    names: tuple[str, ...] | None  # of the candidates

    @property
    @abstractmethod
    def chances(self) -> Array:
        """[M, U, K] A category is possible if any candidate gives it a chance."""

    @property
    def weights(self) -> Tensor:
        """[M] the chance that each candidate is the true one."""
        return self.log_weights.softmax(0)

    @property
    def properties(self) -> frozenset[Property]:
        return frozenset({Property.EXCHANGEABLE})

    @property
    def parameters(self) -> Array:
        return np.zeros(self.chances.shape[1:])

    def with_parameters(self, parameters: Array) -> Self:
        counts = parameters * (self.chances.any(0).sum(1, keepdims=True) > 1)  # or it was sure
        log_weights = self.log_weights_after(torch.from_numpy(counts)[..., None])[0]
        log_weights = log_weights.masked_fill(log_weights < NEVER / 2, -torch.inf)
        return self.changed(log_weights=log_weights - log_weights.max())

    def changed(self, **parts: Any) -> Self:
        """With some of its parts replaced, and no check."""
        other = copy(self)
        vars(other).update(parts)
        return other

    def log_weights_after(self, parameters: Tensor) -> Tensor:
        """[N, M] for N beliefs [U, K, N] that were really reached. Raise if one has none left."""
        log_weights = self._log_posterior(parameters)
        if log_weights.amax(1).min() < NEVER / 2:
            raise InputError(
                "No candidate allows all that has been observed: each one with any weight gives "
                "some of it no chance. Correct the observation, or add a candidate that allows it."
            )
        return log_weights

    @property
    def caution(self) -> str | None:
        return few_left(self.weights.numpy())

    def posterior(self, parameters: Tensor) -> Tensor:
        """[N, M] the weights of N beliefs [U, K, N], in float64."""
        return self._log_posterior(parameters).softmax(1)

    def predict(self, parameters: Tensor) -> Tensor:
        return self._mean(self._listed, self.posterior(parameters)).to(parameters)

    def evidence(self, parameters: Tensor) -> Tensor:
        """That of a Dirichlet with the same means, and the same sum of variances."""
        weights = self.posterior(parameters)
        mean, square = (self._mean(x, weights) for x in (self._listed, self._squares))
        spread, variance = (mean * (1 - mean)).sum(1), (square - mean**2).sum(1)
        evidence = (spread / variance.clamp(min=0) - 1).nan_to_num(_MOST_EVIDENCE)
        return evidence.clamp(_LEAST_EVIDENCE, _MOST_EVIDENCE).to(parameters)

    def pick(self, parameters: Tensor, noise: Noise) -> Tensor:
        """[N, n] the candidates that `draw` gives for this noise."""
        running = self.posterior(parameters).cumsum(1)
        return torch.searchsorted(running, noise.uniform(1, 1)[0, 0] * running[:, -1:])

    def draw(self, parameters: Tensor, noise: Noise) -> Tensor:
        which = self.pick(parameters, noise)
        drawn = self._spread(_at(self._listed, which)[:, which.ravel()])
        return drawn.unflatten(2, which.shape).to(parameters.device, noise.dtype)

    def _log_posterior(self, parameters: Tensor) -> Tensor:
        counts = parameters.flatten(0, 1).to(precise(parameters.device)).double()
        prior = self.log_weights.to(counts.device).clamp(min=NEVER)
        return torch.addmm(prior, counts[_at(self._places, counts)].T, _at(self._logs, counts))

    def _mean(self, table: Array, weights: Tensor) -> Tensor:
        """[U, K, N] from a table [possible categories, M]."""
        return self._spread(_at(table, weights) @ weights.T)

    def _spread(self, listed: Tensor) -> Tensor:
        """[U, K, n] from [possible categories, n]."""
        urns, categories = self.chances.shape[1:]
        whole = listed.new_zeros(urns * categories, listed.shape[1])
        whole[_at(self._places, listed)] = listed
        return whole.view(urns, categories, -1)

    @cached_property
    def _places(self) -> Array:
        return np.flatnonzero(self.chances.any(0))

    @cached_property
    def _listed(self) -> Array:
        return self.chances.reshape(len(self.chances), -1).T[self._places]

    @cached_property
    def _squares(self) -> Array:
        return self._listed**2

    @cached_property
    def _logs(self) -> Array:
        return np.log(self._listed, out=np.full_like(self._listed, NEVER), where=self._listed > 0)


def few_left(weights: Array) -> str | None:
    """What to tell the user, if so few candidates carry the weight that they may mislead."""
    effective = 1 / (weights**2).sum()
    if effective >= min(_FEW, len(weights) / _FEW):
        return None
    return (
        f"Few candidates still carry any weight: the {len(weights):,} are worth about "
        f"{roughly(effective)}. If they are draws that stand for a wider belief, plans will now be "
        "too sure of themselves, so fit the data again and take new draws."
    )


def _at(table: Array, like: Tensor) -> Tensor:
    if like.device.type == "cpu":
        return torch.from_numpy(table)
    return arrays_on(like.device).constant(table)  # type: ignore[return-value]
