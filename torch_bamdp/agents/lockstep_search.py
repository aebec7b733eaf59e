"""Small searches for many runs at once, which share each batch."""

import numpy as np

from ..backends.costs import sample_cost, sample_group
from ..backends.devices import slices
from ..backends.interface import Backend
from ..bandits.leaves import bandit_leaves
from ..model.arrays import row_max
from ..model.checks import Array
from ..model.model import NO_BRANCH
from ..model.observations import Observations
from ..model.options import Options
from ..model.streams import best_of
from ..model.urns import Hyperstates
from ..search.backup import back_up
from ..search.graph import Graph
from ..search.leaves import Leaves
from ..search.loop import Search
from ..search.sampled import sampled_leaves
from ..search.strategies import RESOLUTION
from .look_ahead import by_look_ahead

WORK_AN_EXPANSION = 1e5  # of one decision, as a `Budget` counts it
_BATCH_BYTES = 2**26  # of the trees that are searched together


class LockstepSearch:
    """Of a search it keeps only what pays: for each outcome of the chosen action, the next action
    if the search has already settled it. Any other outcome starts a new search."""

    def __init__(self, backend: Backend, options: Options, runs: int, usual: int) -> None:
        """Unless the options say, a search has the `usual` expansions, or fewer dear ones."""
        model = self.model = backend.model
        self.backend, self.options = backend, options
        affordable = usual * WORK_AN_EXPANSION / (sample_group(model) * sample_cost(model))
        rows = options.expansions or int(np.clip(affordable, 1, usual))
        self.rows = max(1, min(rows, options.memory_limit // Graph.row_bytes(model)))
        self.memory = {
            "asked": np.full((runs, 2), -1),  # the state and action of the last search
            "settled": np.full((runs, model.outcomes), -1),  # the action after each outcome
            "ready": np.full((runs, 2), -1),  # the state that came, and its settled action
        }

    def narrow(self, runs: Array, nodes: Hyperstates) -> tuple[Array, Array]:
        """The search's own choices [N], and the actions [N, A] that it has not ruled out."""
        state, action = self.memory["ready"][runs].T
        contenders = np.arange(self.model.actions) == action[:, None]
        waiting = np.flatnonzero((state != nodes.state) | (action < 0))
        size = self.rows * Graph.row_bytes(self.model) + 32 * self.model.numbers
        for part in slices(len(waiting), _BATCH_BYTES // size):
            group = waiting[part]
            action[group], contenders[group] = self._search(runs[group], nodes[group])
        return action, contenders

    def observe(self, runs: Array, seen: Observations, branch: Array) -> None:
        asked, settled, ready = (self.memory[name] for name in ("asked", "settled", "ready"))
        foreseen = (asked[runs, 0] == seen.state) & (asked[runs, 1] == seen.action)
        # After more than one observation, or one between two branches, no search holds any more.
        foreseen &= (np.bincount(runs)[runs] == 1) & (branch != NO_BRANCH)
        action = np.where(foreseen, settled[runs, branch % self.model.outcomes], -1)
        ready[runs, 0], ready[runs, 1], asked[runs] = seen.next_state, action, -1

    def _leaves(self, nodes: Hyperstates) -> Leaves:
        if self.model.is_bandit and self.options.samples is None:
            return bandit_leaves(self.backend, nodes, self.options, quick=True)
        return sampled_leaves(self.backend, self.options, quick=True)

    def _search(self, runs: Array, nodes: Hyperstates) -> tuple[Array, Array]:
        model, search = self.model, Search(self._leaves(nodes), nodes, self.options, self.rows)
        search.grow(self.rows)
        backup, roots = back_up(search.graph), slice(len(nodes))
        action = best_of(backup.lower[roots], nodes.key, RESOLUTION * model.effective_horizon)
        contenders = backup.upper >= row_max(backup.lower)[:, None]
        is_open = contenders.sum(1) > 1
        contenders = contenders[roots] | (np.arange(model.actions) == action[:, None])
        if self.options.strategy != "gap":
            return action, contenders
        doubtful = np.flatnonzero(is_open[roots])
        if len(doubtful) and model.is_bandit and self.options.permits("look-ahead"):
            action[doubtful] = by_look_ahead(self.backend, nodes[doubtful], contenders[doubtful])
        child = search.graph.target[roots].reshape(len(nodes), model.actions, -1)
        child = child[np.arange(len(nodes)), action]
        settled = (child >= 0) & ~is_open[child]
        self.memory["settled"][runs] = np.where(settled, backup.lower[child].argmax(-1), -1)
        self.memory["asked"][runs] = np.stack([nodes.state, action], 1)
        return action, contenders
