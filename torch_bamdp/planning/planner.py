"""The planner that searches: it grows the graph and looks at it in turns."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..backends import choose_backend
from ..backends.costs import sample_cost
from ..bounds.paper import Paper, mean_sums
from ..bounds.sure import SureLeaves
from ..certificate.judge import Judge, arguments_for
from ..errors import warn
from ..model import streams
from ..model.arrays import HOST
from ..model.checks import Array
from ..search.backup import Backup, back_up, sure_bounds
from ..search.loop import Search
from ..search.strategies import RESOLUTION
from .base import Planner
from .choices import choose_leaves, has_closed_forms
from .decision import Evidence, estimate_from
from .enumeration import Enumeration
from .options import USUAL_CONFIDENCE
from .result import Plan, top_of
from .schedule import Stretch

_ROOT_SHARE = 0.05  # of the search's work, for the root's own mean when there is no certificate


class SearchPlanner(Planner):
    search: Search
    sure: tuple[Array, Array]  # the tightest bounds so far that rest on no sample
    judge: Judge | None = None
    enumeration: Enumeration | None = None
    crossed = False  # a bound has failed, so only those that need no leaf value are used
    leaf_error = 0.0

    @property
    def rounding(self) -> float:
        return super().rounding + self.leaf_error

    @property
    def _draws_at_looks(self) -> bool:
        return bool(self.judge)

    def _looks(self) -> Iterator[Plan]:
        options, self.sure = self.options, self.root.cases
        if options.is_automatic and not has_closed_forms(self.model, options):
            self.enumeration = Enumeration(self.model, self.root.node)
        if not (is_whole := self._try_enumeration()):  # it needs no kernel, so none is loaded yet
            self._set_up()
        while True:
            stretch = self.schedule.next()
            if not is_whole:
                self.search.grow(stretch.rows, stretch.search_until)
            answer = self._look(stretch)
            reason = self._reason_to_stop(answer)
            yield replace(answer, stopped_by=reason or "running")
            if reason:
                return
            is_whole = self._try_enumeration()

    def _set_up(self) -> None:
        options, root, schedule = self.options, self.root, self.schedule
        with schedule.preparing():
            backend = self._backend or choose_backend(
                self.model, options.backend, options.device, schedule.work, schedule.rounds
            )
            backend.threads = schedule.threads
            draws = not options.has_free_search or (
                not Paper.need(self.model) and schedule.affords_samples(backend)
            )
            leaves = (
                choose_leaves(backend, root.node, options, quick=False)
                if draws
                else SureLeaves(backend)
            )
            self.search = Search(leaves, root.node, options.settings)
            if not draws or (options.confidence is not None and not leaves.exact):
                arguments = arguments_for(backend, root, options.named_bounds, draws)
                key = streams.named(root.node.key, streams.Stream.CERTIFICATE)
                self.judge = Judge(backend, arguments, options.confidence or USUAL_CONFIDENCE, key)
        schedule.follow(self.search, certifies=self._draws_at_looks)

    def _try_enumeration(self) -> bool:
        """If the whole graph can be afforded now, it takes the place of the sampled search."""
        enumeration, schedule = self.enumeration, self.schedule
        if not enumeration or self.crossed:
            return False
        if not enumeration.complete(
            schedule.exact_rows(enumeration.search.work_each), schedule.halfway
        ):
            return False
        self.search, self.judge, self.enumeration = enumeration.search, None, None
        schedule.follow(self.search, certifies=False)
        return True

    def _reason_to_stop(self, answer: Plan) -> str | None:
        reason = self._good_enough(answer, self._solved())
        is_stuck = self.crossed and self.search.exhausted
        return reason or self.schedule.spent() or ("limit" if is_stuck else None)

    def _solved(self) -> bool:
        """Whether the value is known as well as floating point can know it."""
        is_shown = HOST.put(self.search.graph.reward[0]) > -np.inf
        lower, upper = (np.where(is_shown, x, -np.inf) for x in self.sure)
        is_closed = upper.max() - lower.max() <= RESOLUTION * self.model.effective_horizon
        return (self.search.exhausted and not self.crossed) or not self.model.scale or is_closed

    def _look(self, stretch: Stretch) -> Plan:
        graph = self.search.graph
        nodes, backup = graph.close_loops(), back_up(graph)
        self.leaf_error, shown = self.search.leaves.error, backup.actions
        evidence, is_proved = self._evidence(backup, stretch)
        if not (evidence.lower <= evidence.upper + 2 * self.rounding)[shown].all():
            warn(
                "A lower bound came out above its upper bound, so one of them has failed. Only "
                "bounds that are sure are reported, and nothing is certified. Chance can do this, "
                "as rarely as the confidence allows; if it recurs with other seeds, report a bug.",
                RuntimeWarning,
            )
            self.crossed, self.sure = True, sure_bounds(backup)
            evidence = Evidence(*self.sure, self.sure[0])
        twin = (
            np.arange(self.model.actions) if graph.twin_actions is None else HOST.put(graph.twin[0])
        )
        answer = self._answer(evidence, twin, self.rounding, graph.rows, nodes)
        is_proved = (is_proved or len(shown) == 1) and not self.crossed
        return replace(
            answer, certified=answer.certified and is_proved, top=top_of(backup, self.problem)
        )

    def _evidence(self, backup: Backup, stretch: Stretch) -> tuple[Evidence, bool]:
        """The tightest bounds so far, and whether they are more than estimates."""
        exact, judge = self.search.leaves.exact and not self.crossed, self.judge
        lower, upper = backup.root if exact else sure_bounds(backup)
        lower, upper = self.sure = np.maximum(self.sure[0], lower), np.minimum(self.sure[1], upper)
        if (exact and not judge) or self.crossed or self._solved():
            return Evidence(lower, upper, lower), True
        if not judge:
            lower, upper = (x.clip(lower, upper) for x in self._raw_estimates(backup))
            estimates = backup.root[0] - backup.root[0].max() + lower.max()
            return Evidence(lower, upper, estimates, is_sure=False), False
        work = self.schedule.look_work(stretch)
        judge.look(backup, work, stretch.look_until, stretch.last, self.schedule.deadline)
        estimate = estimate_from(self.root, backup.actions, judge.best_lower)
        lower, upper = np.maximum(judge.lower, lower), np.minimum(judge.upper, upper)
        evidence = Evidence(lower, upper, *estimate, judge.regret, judge.shortfall, is_sure=False)
        return evidence, self.options.confidence is not None

    def _raw_estimates(self, backup: Backup) -> tuple[Array, Array]:
        graph, leaves = self.search.graph, self.search.leaves
        offset = graph.offset[0]
        if graph.by_regret and self.options.samples is None:
            # The root's own mean shifts every bound, so it gets a share of the search's work.
            samples = int(_ROOT_SHARE * graph.rows * leaves.cost / sample_cost(self.model))
            if samples > int(graph.samples[0]):
                offset = mean_sums(
                    leaves.backend, self.root.node, np.array([samples]), False
                ).upper[0]
        return backup.root[0] + offset, backup.root[1] + offset
