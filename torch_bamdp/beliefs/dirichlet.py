"""An independent Dirichlet over the next states of each state and action."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import torch

from ..model.belief import RowBelief
from ..model.checks import Array, check_layout, finite_where
from .conjugate import DirichletUrns, as_concentration, check_not_empty


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Dirichlet(DirichletUrns, RowBelief):
    """Unknown moves: `concentration[s, a]` is a Dirichlet over next states; 0 = impossible."""

    family = "dirichlet"

    concentration: torch.Tensor  # [S, A, S]

    def __init__(self, concentration: Any) -> None:
        checked = as_concentration("concentration", concentration)
        check_layout("concentration", tuple(checked.shape))
        object.__setattr__(self, "concentration", checked)

    @classmethod
    def flat(cls, states: int, actions: int, concentration: float | None) -> Self:
        return cls(np.full((states, actions, states), concentration or 1 / states))

    @property
    def possible(self) -> Array:
        return self.rows != 0

    def checked(self, used: Array) -> Self:
        given = self.rows
        rows = finite_where("concentration", given, used)
        check_not_empty(rows, used)
        return self if rows is given else type(self)(rows)
