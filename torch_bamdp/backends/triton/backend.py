"""The Triton backend for CUDA and ROCm: the tensor backend with its drawing and solving fused.

The kernel covers endless problems in float32. Horizons, discounts near 1 and very wide rows, flat
priors and the rollouts, stay tensor operations on the same device.
"""

import os
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ...errors import InputError
from ...model.belief import Property
from ...model.checks import Array
from ...model.slot_tables import SlotTables
from ...model.tables import Tables
from ..interface import Backend, Request
from ..torch.backend import Solved, TensorBackend
from ..torch.solving import MAX_SWEEPS, rounding, sweeps_needed
from .evaluation import draw_and_solve

LANES = 16
_LARGEST_TILE = 512  # actions × slots; a larger one would not stay in registers
_trusted: dict[tuple[Any, ...], bool] = {}


def _padded(count: int) -> int:
    return max(2, 1 << (count - 1).bit_length())


class TritonBackend(TensorBackend):
    tables: SlotTables

    def __init__(self, tables: SlotTables, device: torch.device) -> None:
        super().__init__(tables, device)
        self.tile = _padded(tables.actions), _padded(tables.slots)
        placed, padding = (
            self.placed,
            (0, self.tile[1] - tables.slots, 0, self.tile[0] - tables.actions),
        )
        entry = np.full(tables.successor.shape, -1)
        if tables.move_urns:
            entry = np.where(tables.possible, tables.move_urns.entry, -1)
        self.odds = tables.reward_urns.first if tables.reward_urns else 0
        counted = placed.put(entry + 1).int()  # from 1, so that the padding means none
        by_move = (placed.successor.int(), counted, placed.chance[..., 0], placed.payoff[..., 0])
        by_pair = (placed.put(tables.bernoulli * 1.0), placed.put(tables.allowed).int())
        self.model = [pad(x, padding).contiguous() for x in by_move]
        self.model += [pad(x, padding[2:]).contiguous() for x in by_pair]

    def switches(self, lower: bool) -> dict[str, Any]:
        """The kernel's compile-time arguments."""
        return {
            "LEARNS_MOVES": bool(self.tables.move_urns),
            "LEARNS_REWARDS": bool(self.tables.reward_urns),
            "LOWER": lower,
            "A2": self.tile[0],
            "K2": self.tile[1],
            "LANES": LANES,
        }

    def _numbers_a_sample(self) -> int:
        # One copy of the draws, where tensor operations need several.
        return (
            self.tables.states * (self.tile[0] * (self.tile[1] + 1) + 3) // 4 + self.tables.branches
        )

    def _solve(
        self,
        belief: Tensor,
        state: Tensor,
        steps: Array,
        key: Tensor,
        policy: Tensor | None,
        request: Request,
    ) -> Solved:
        if request.control:
            return super()._solve(belief, state, steps, key, policy, request)
        tolerance = request.tolerance
        tables, (nodes, n), blocks = self.tables, key.shape, -(-key.shape[1] // LANES)
        states, actions, slots = tables.successor.shape
        moves = belief.new_empty(nodes, blocks, states, *self.tile, LANES)
        reward = belief.new_empty(nodes, blocks, states, self.tile[0], LANES)
        above, below, spare = belief.new_zeros(3, nodes, blocks, states, LANES)
        margins = belief.new_zeros(nodes, blocks, 3, LANES)
        marked = self.model[-1]
        if policy is not None:
            marked = (policy[0].T[..., None] == torch.arange(self.tile[0], device=key.device)).int()
        with torch.cuda.device_of(key):
            draw_and_solve[(nodes * blocks,)](
                belief.T.contiguous(), pad(key, (0, -n % LANES)).contiguous(), marked.contiguous(),
                *self.model, moves, reward, above, below, spare, margins,
                states, actions, len(belief), self.odds, blocks,
                tables.discount, tolerance, rounding(slots + 2, torch.finfo(torch.float32).eps),
                min(sweeps_needed(tables.discount, tolerance), MAX_SWEEPS),
                **self.switches(policy is not None),
            )  # fmt: skip

        def by_sample(array: Tensor) -> Tensor:
            """[..., N, n] from [N, blocks, ..., LANES]."""
            return array.movedim((0, 1), (-3, -2)).flatten(-2)[..., :n]

        leaf = torch.arange(nodes, device=key.device)
        low, high, fixed = by_sample(margins)
        barred = self.placed.barred[state].transpose(0, 1)
        return Solved(
            moves=by_sample(moves[leaf, :, state, :actions, :slots]),
            reward=by_sample(reward[leaf, :, state, :actions]) + barred,
            above=by_sample(above) + high,
            below=by_sample(below) + fixed,
            error=high - low,
        )


def triton_backend(tables: Tables, device: torch.device) -> Backend:
    """The fused backend where it applies and has passed its check, or else the tensor backend."""
    if device.type != "cuda" and os.environ.get("TRITON_INTERPRET") != "1":
        raise InputError(
            f"The triton backend needs a CUDA or ROCm device, not {device}. Use backend 'auto', or "
            "set TRITON_INTERPRET=1 to run it slowly on the CPU."
        )
    plain = TensorBackend(tables, device)
    tile = _padded(tables.actions) * _padded(tables.slots)
    if not tables.has(Property.DIRICHLET) or not isinstance(tables, SlotTables):
        return plain
    if not plain.single or tables.horizon or tables.is_known or tile > _LARGEST_TILE:
        return plain
    fused = TritonBackend(tables, device)
    return fused if device.type != "cuda" or passes_check(fused, plain) else plain


def passes_check(fused: TritonBackend, plain: TensorBackend) -> bool:
    """Whether this build of the kernel agrees with tensor operations on the same draws.

    Each build is checked once. After one failure the device is not tried again.
    """
    device, build = (fused.device,), (fused.device, *fused.switches(True).values())
    if _trusted.get(device, True) and build not in _trusted:
        nodes = fused.tables.at(0, np.arange(8, dtype=np.uint64))
        try:
            for lower in (True, False):
                ours, theirs = (
                    x.evaluate(nodes, Request(3, 1e-3, lower, True)).table for x in (fused, plain)
                )
                # Rounding can flip the acceptance of a draw, so a few nodes may differ.
                if (np.abs(np.nan_to_num(ours) - np.nan_to_num(theirs)).max(1) < 0.02).sum() < 6:
                    raise ArithmeticError("its values differ from the tensor backend's")
            _trusted[build] = True
        except Exception as error:
            _trusted[device] = False
            warnings.warn(
                f"The Triton kernel failed its check on {fused.device} ({error}). "
                "The tensor backend runs instead.",
                stacklevel=2,
            )
    return _trusted.get(device, True)
