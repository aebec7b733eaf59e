"""An independent Dirichlet over the next states of each state and action."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch

from ..model import checks, sparse_input
from ..model.belief import RowBelief
from ..model.checks import Array
from ..model.sparse_array import SparseArray
from .conjugate import DirichletUrns, as_concentration, check_not_empty


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Dirichlet(DirichletUrns, RowBelief):
    """Unknown moves: `concentration[s, a]` is a Dirichlet over next states; 0 = impossible.

    `uniform` is added to every entry. A sparse array of counts with it costs only those counts.
    """

    family = "dirichlet"

    concentration: torch.Tensor  # [S, A, S]

    def __init__(self, concentration: Any, *, uniform: float = 0.0) -> None:
        table = sparse_input.as_table("concentration", concentration)
        uniform = as_concentration("uniform", checks.as_real("uniform", uniform, 0)).item()
        checks.check_layout("concentration", table.shape)
        if isinstance(table, SparseArray):
            as_concentration(
                "The flat concentration", np.append(table.by_pair, -abs(table.by_next))
            )
            sparse_input.refuse(
                "concentration",
                table,
                table.value < table.background,
                "A concentration counts events and cannot be negative.",
            )
            as_concentration("The listed concentration", table.value - table.background)
            by_pair, value = table.by_pair + uniform, table.value + uniform
            vars(self)["_stored"] = replace(table, by_pair=by_pair, value=value)
        else:
            tensor = as_concentration("concentration", table).add_(uniform)
            vars(self).update(_stored=tensor, concentration=tensor)

    def __getattr__(self, name: str) -> Any:
        """A sparse concentration is made dense for whoever asks, if it fits."""
        if name != "concentration":
            raise AttributeError(name)
        stored = vars(self)["_stored"]
        return stored.to_dense() if math.prod(stored.shape) <= checks.MAX_ENTRIES else stored

    @classmethod
    def flat(cls, states: int, actions: int, concentration: float | None) -> Self:
        nothing = SparseArray.of_dense(np.zeros((states, actions)))
        return cls(nothing, uniform=concentration or 1 / states)

    def parts(self) -> dict[str, Any]:
        return {"concentration": vars(self)["_stored"]}

    @property
    def possible(self) -> Any:
        return self.stored if isinstance(self.stored, SparseArray) else self.rows != 0

    def parameters_at(self, places: Array) -> Array:
        stored = self.stored
        return stored.at(places) if isinstance(stored, SparseArray) else self.rows.ravel()[places]

    def after(self, places: Array, amounts: Array) -> Self:
        if not isinstance(stored := self.stored, SparseArray):
            return super().after(places, amounts)
        added, place = (
            SparseArray.of_sums(stored.shape, places, amounts),
            np.union1d(stored.place, places),
        )
        return type(self)(
            replace(stored, place=place, value=stored.at(place) + added.at(place)).tidy()
        )

    def split(self) -> tuple[Array, SparseArray] | None:
        if isinstance(stored := self.stored, SparseArray):
            each, place, value = stored.by_pair, stored.place, stored.value
        else:
            each = self.rows.min(-1)
            is_listed = self.rows != each[..., None]
            if not each.any() or np.count_nonzero(is_listed) > sparse_input.DENSE_ENTRIES:
                return None
            place, value = np.flatnonzero(is_listed), self.rows[is_listed]
        counts = value - each.ravel()[place // len(each)]
        return each, SparseArray(np.zeros(each.shape), np.zeros(len(each)), place, counts).tidy()

    def checked(self, used: Array) -> Self:
        if isinstance(stored := self.stored, SparseArray):
            finite = sparse_input.finite_where("concentration", stored, used.ravel()[stored.pair])
            check_not_empty(finite.totals[..., None], used)
            return type(self)(finite)
        given = self.rows
        rows = checks.finite_where("concentration", given, used)
        check_not_empty(rows, used)
        return self if rows is given else type(self)(rows)
