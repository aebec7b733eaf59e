"""The sparse prior of Friedman and Singer (1999): each row leads to a few unknown next states.

A row's support has size k with a chance in proportion to k^−decay, is uniform among the sets of
that size, and carries a symmetric Dirichlet(α). After N observations of m distinct next states,

    P(k | data)  ∝  k^−decay · k! / (k − m)! · Γ(kα) / Γ(kα + N).
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from ..model.belief import Property, RowBelief
from ..model.checks import Array, as_array, as_real, check_layout, refuse
from ..model.sampling import Noise, precise
from ..model.sparse_array import SparseArray

USUAL_ALPHA, USUAL_DECAY = 0.2, 2.0  # as in BAMCP's program (Guez, Silver and Dayan 2012)
_ALPHAS = 1e-6, 1e4  # beyond these, differences of log Γ lose their digits
_MOST_COUNTS = 1e9  # likewise
_STEEPEST = 50.0  # a decay beyond this leaves only the smallest support anyway


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Sparse(RowBelief):
    family, has_support = "sparse", True

    counts: Tensor  # [S, A, S] the moves seen so far
    alpha: float
    decay: float

    def __init__(self, counts: Any, alpha: float = USUAL_ALPHA, decay: float = USUAL_DECAY) -> None:
        counts = as_array("counts", counts)
        check_layout("counts", counts.shape)
        wrong = (counts < 0) | (counts > _MOST_COUNTS) | (counts != counts.round())
        refuse("counts", counts, wrong, f"Use whole numbers from 0 to {_MOST_COUNTS:g}.")
        vars(self).update(
            counts=torch.from_numpy(counts),
            alpha=as_real("The sparse prior's concentration", alpha, *_ALPHAS),
            decay=as_real("decay", decay, 0, _STEEPEST),
        )

    @classmethod
    def flat(cls, states: int, actions: int, concentration: float | None) -> Self:
        return cls(np.zeros((states, actions, states)), concentration or USUAL_ALPHA)

    @property
    def properties(self) -> frozenset[Property]:
        return frozenset(Property) - {Property.DIRICHLET}

    def checked(self, used: Array) -> Self:
        return self  # every row is a distribution, even with no counts

    def predict(self, parameters: Tensor) -> Tensor:
        """Given k, a state that was seen n times has the chance (α + n)/(kα + N). The others share
        the (k − m) α/(kα + N) of the rest of the support."""
        counts = parameters.to(precise(parameters.device)).double()
        size, chance = self._sizes(counts)
        seen = counts > 0
        distinct = seen.sum(1, keepdim=True)
        per_count = chance / (size * self.alpha + counts.sum(1, keepdim=True))
        unseen = (per_count * (size - distinct) * self.alpha).sum(1, keepdim=True)
        unseen /= (counts.shape[1] - distinct).clamp(min=1)
        weights = torch.where(seen, (self.alpha + counts) * per_count.sum(1, keepdim=True), unseen)
        return weights.to(parameters.dtype).to(parameters.device)

    def draw(self, parameters: Tensor, noise: Noise) -> Tensor:
        """Draw the size, fill the support with random unseen states, and draw its Dirichlet."""
        counts = parameters.to(precise(parameters.device)).double()
        urns, states, _ = counts.shape
        uniforms = noise.uniform(urns, states + 1)
        # The size is 1 more than the number of sizes whose running chance the first uniform passes.
        running = self._sizes(counts)[1].cumsum(1)[..., None]
        size = 1 + (running < uniforms[:, :1] * running[:, -1:]).sum(1, keepdim=True)
        seen_first = torch.where(counts[..., None] > 0, -1.0, uniforms[:, 1:])
        support = seen_first <= seen_first.sort(1).values.gather(1, size - 1)
        return noise.dirichlet(parameters + self.alpha, support.to(parameters.device))

    def split(self) -> tuple[Array, SparseArray]:
        place = np.flatnonzero(self.rows)
        counts = SparseArray.of_sums(self.rows.shape, place, self.rows.ravel()[place])
        return np.full(self.rows.shape[:2], self.alpha), counts

    def support_sizes(self, distinct: Array, total: Array) -> Array:
        columns = (torch.from_numpy(x.copy())[:, None] for x in (distinct, total))
        return self._sizes_after(self.counts.shape[-1], *columns)[1].numpy()

    def _sizes(self, counts: Tensor) -> tuple[Tensor, Tensor]:
        distinct, total = (counts > 0).sum(1, keepdim=True), counts.sum(1, keepdim=True)
        return self._sizes_after(counts.shape[1], distinct, total)

    def _sizes_after(self, states: int, distinct: Tensor, total: Tensor) -> tuple[Tensor, Tensor]:
        """The sizes 1 to S along axis 1, and their posterior chances [urns, S, ...]."""
        size = torch.arange(1, states + 1, dtype=total.dtype, device=total.device)
        size = size.view(1, -1, *[1] * (total.ndim - 2))
        log = (size + 1).lgamma() - (size - distinct + 1).clamp(min=1).lgamma()
        log += (size * self.alpha).lgamma() - (size * self.alpha + total).lgamma()
        log -= self.decay * size.log()
        return size, log.masked_fill(size < distinct, -torch.inf).softmax(1)
