"""The column of a table of moves that numbers several models, which are then candidates."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..beliefs.candidates import Candidates
from ..errors import InputError
from ..model.checks import ROW_ROUNDING, SAME_NUMBER, Array, check_size
from ..model.names import name_order
from .arm_words import says
from .cells import Table, each
from .labels import check_apart, plain_names
from .moves import Moves
from .numbers import read_numbers
from .roles import option

_MODELS = r"idoutcome|models?|scenarios?|mdp|candidates?"
_WEIGHTS = r"weights?|priors?|posteriors?|beliefs?|model_prob(ability)?"


def with_model_role(table: Table) -> Table:
    """And with the models' weights in the role `count`."""
    table = table if "model" in table.roles else _with_found(table)
    if "model" not in table.roles or "count" in table.roles:
        return table
    weights = [x for x in table.spare if says(x, _WEIGHTS)]
    return replace(table, roles=table.roles | {"count": weights[0]}) if weights else table


def _with_found(table: Table) -> Table:
    """A column holds the models if it is called so, or if each of its values has whole rows."""
    pair = [table["state"], table["action"]]
    chance = np.nan_to_num(read_numbers(replace(table, notes=[]), [table.roles["probability"]])[0])

    def are_whole(*more: Any) -> bool:
        sums = np.bincount(table.cells.groupby([*pair, *more]).ngroup(), chance)
        whole = 100 if (chance > 1 + ROW_ROUNDING).any() else 1
        return np.allclose(sums[sums > 0], whole, ROW_ROUNDING)

    if are_whole():
        spare = [x for x in table.spare if says(x, _MODELS)]
    else:
        spare = sorted(table.spare, key=lambda x: (says(x, _WEIGHTS), not says(x, _MODELS)))
    for name in (x for x in spare if table.cells[x].nunique() > 1):
        if are_whole(table.cells[name]) or says(name, _MODELS):
            return replace(table, roles=table.roles | {"model": name})
    return table


@dataclass(frozen=True)
class Models:
    """Of a table's rows. One with no such column has a single model."""

    table: Table
    names: list[str]
    number: Array  # [rows]

    @classmethod
    def of(cls, table: Table) -> "Models":
        if "model" not in table.roles:
            return cls(table, [""], np.zeros(len(table.cells), int))
        is_empty = (table["model"] == "").to_numpy()
        table.refuse_cell(table.roles["model"], is_empty, "Say which model the row belongs to.")
        plain = plain_names(table, [table["model"]])
        names = sorted(set(plain.values()), key=name_order)
        check_apart(table, "model", names)
        place = {name: k for k, name in enumerate(names)}
        return cls(table, names, each(table["model"], lambda x: place[plain[x]], int))

    @property
    def are_several(self) -> bool:
        return len(self.names) > 1

    def by_pair(self, moves: Moves, weight: Array) -> Array:
        """[M, S, A] the sum of the rows' weights."""
        shape = len(self.names), *moves.shape[:2]
        check_size("The table's models × states × actions", shape, "Use fewer.")
        place = np.ravel_multi_index((self.number, moves.state, moves.action), shape)
        return np.bincount(place, weight, np.prod(shape)).reshape(shape)

    def within(self, model: int) -> str:
        return f" of model {self.names[model]!r}" * self.are_several

    def candidates(self, moves: Moves, chance: Array) -> tuple[Candidates, Any]:
        """And their rewards. A move that is listed more than once pays its mean."""
        shape, name = (len(self.names), *moves.shape), self.table.roles["model"]
        check_size("The table's models × states × actions × states", shape, "Use fewer.")
        place = np.ravel_multi_index((self.number, *moves.triples), shape)
        chances = np.bincount(place, chance, np.prod(shape))
        share = np.divide(chance, chances[place], out=np.zeros_like(chance), where=chance > 0)
        paid = np.bincount(place, share * np.where(chance > 0, moves.reward, 0), len(chances))
        weights = self._weights()
        self.table.notes.append(
            f"`{name}` numbers {len(self.names):,} models, one of which is taken to be true. "
            + ("All are equally likely." if weights is None else "Each has its weight.")
            + " Moves teach which it is, and rewards do not."
        )
        return Candidates(chances.reshape(shape), weights, names=self.names), paid.reshape(shape)

    def _weights(self) -> Array | None:
        if not (name := self.table.roles.get("count")):
            return None
        (given,) = read_numbers(self.table, [name])
        self.table.refuse_cell(name, ~(given >= 0), "Give the model a weight of at least 0.")
        weights = given[np.unique(self.number, return_index=True)[1]]
        if not np.allclose(given, weights[self.number], SAME_NUMBER, 0):
            raise InputError(
                f"`{name}` differs between the rows of one model, so it is not the model's weight. "
                f"Give all its rows the same, or leave it out with {option('ignore', name)}."
            )
        return weights
