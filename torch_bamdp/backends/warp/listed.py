"""The work on lists of moves: the MDPs of flat priors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import torch
from torch import Tensor

from ...model.arrays import arrays_on
from ...model.flat_model import FlatModel
from ...model.model import Model
from ...model.urns import Hyperstates
from ..packed import lists_of, rules_of
from ..torch.solving import EPSILON, rounding
from . import flat, layout
from .launching import launch, struct_of
from .parts import Parts

_MEASURING, _DRAWING, _BACKING_UP = 2, 100, 4  # one row, as in `costs`


@dataclass(frozen=True)
class ListedMDPs:
    """n MDPs with R rows: all states and actions, or one action a state."""

    starts: Tensor  # [R, n] of each row's moves
    stops: Tensor
    successor: Tensor  # [moves]
    chance: Tensor
    reward: Tensor  # [S, A or 1, n]; −inf forbids the action
    discount: float
    backup_error: Tensor  # [n] bounds one backup's error, relative to 2 + the range of the values

    def action_values(self, values: Tensor) -> Tensor:
        out = torch.empty_like(self.reward)
        moves = self.starts, self.stops, self.successor, self.chance, self.reward.flatten(0, 1)
        arguments = self.discount, *moves, values.contiguous(), out.flatten(0, 1)
        launch(flat.back_up_rows, out.numel(), _BACKING_UP, out.device, *arguments)
        return out

    def following(self, policy: Tensor) -> "ListedMDPs":
        if self.reward.shape[1] == 1:
            return self
        starts, stops, reward = (
            x.view(self.reward.shape).gather(1, policy[:, None])
            for x in (self.starts, self.stops, self.reward)
        )
        return replace(self, starts=starts[:, 0], stops=stops[:, 0], reward=reward)


class ListKernels:
    def __init__(self, model: Model, parts: Parts) -> None:
        self.model, self.parts = model, parts
        self.device, self.xp = parts.device, arrays_on(parts.device)

    @cached_property
    def rules(self) -> Any:
        return struct_of(layout.Rules, rules_of(self.model), self.device)

    def rows_of(self, nodes: Hyperstates) -> Any:
        return struct_of(layout.Lists, lists_of(self.model.rows(nodes)), self.device)

    def draw(self, rows: Any, key: Tensor) -> ListedMDPs:
        """One MDP for each key [N, n], from the rows of N nodes."""
        model, device, xp = self.model, self.device, self.xp
        assert isinstance(model, FlatModel)
        room: Any = xp.empty((model.allowed.size, key.numel()), int)
        given, threads = (self.rules, rows), room.numel()
        launch(flat.measure_rows, threads, _MEASURING, device, *given, model.pieces, key, room)
        stops = room.view(-1).cumsum(0).view(room.shape)
        moves, starts = int(stops[-1, -1]), stops - room
        if moves >= 2**31:
            raise MemoryError("A kernel cannot index so many moves.")
        successor, chance = room.new_empty(moves, dtype=torch.int32), xp.empty(moves)
        reward, remainder = room.new_empty(2, *room.shape, dtype=torch.float64)
        lists: Any = starts, stops, successor, chance
        launch(flat.draw_rows, threads, _DRAWING, device, *given, key, *lists, reward, remainder)
        error = remainder.amax(0) + rounding(model.states + model.pieces, EPSILON)
        reward = reward.view(*model.allowed.shape, -1)
        return ListedMDPs(starts, stops, successor, lists[-1], reward, model.discount, error)
