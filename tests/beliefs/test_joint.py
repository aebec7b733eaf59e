"""A family whose urns teach about each other, and whose events are hidden, fits the interface."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest
import torch
from oracles import holds

import torch_bamdp as tb
from torch_bamdp.model.belief import Categories, MoveBelief, Outcomes, Property

DEMANDS = np.array([[0.6, 0.3, 0.1, 0.0], [0.1, 0.1, 0.3, 0.5]])  # of 0 to 3, in two markets
ORDERS, STEPS = (1, 2, 3), 6
# Only sales are seen. The last category stands for selling none, so some in between are impossible.
SALES = [1, 2, 3, 0]
CHANCE = np.array(
    [
        [[x[np.minimum(range(4), order) == k].sum() for k in SALES] for order in ORDERS]
        for x in DEMANDS
    ]
)
PROFIT = np.array([[2.0 * k - order for k in SALES] for order in ORDERS])


@dataclass(frozen=True, eq=False)
class Markets(MoveBelief):
    family = "markets"
    counts: torch.Tensor

    properties = frozenset({Property.EXCHANGEABLE})
    outcomes = Outcomes(np.zeros((1, 3, 4), int), CHANCE.any(0)[None], np.arange(3)[None])

    @property
    def parameters(self):
        return self.counts.numpy()

    def with_parameters(self, parameters):
        return Markets(torch.from_numpy(parameters))

    def checked(self, used):
        return self

    def identify(self, seen, rewards):
        return Categories.whole((PROFIT[seen.action] == seen.reward[:, None]).argmax(1))

    def weights(self, counts):
        return (counts.new_tensor(CHANCE)[..., None] ** counts).flatten(1, 2).prod(1)

    def predict(self, parameters):
        return torch.einsum("mn,muk->ukn", self.weights(parameters), parameters.new_tensor(CHANCE))

    def draw(self, parameters, noise):
        weights, chance = self.weights(parameters), parameters.new_tensor(CHANCE)[..., None, None]
        is_first = noise.uniform(1, 1)[0, 0] < (weights[0] / weights.sum(0))[:, None]
        return torch.where(is_first, chance[0], chance[1])


@cache
def exact(first, steps):
    """By the chance of the first market, which no count is kept for."""
    if not steps:
        return [0.0]
    joint = np.array([first, 1 - first])[:, None, None] * CHANCE
    return [
        sum(
            (a + b) * (paid + max(exact(round(a / (a + b), 13), steps - 1)))
            for a, b, paid in zip(*joint[:, order], PROFIT[order], strict=True)
            if a + b
        )
        for order in range(3)
    ]


PROBLEM = tb.Problem(Markets(torch.zeros(3, 4, dtype=torch.float64)), PROFIT[None], horizon=STEPS)


def test_the_whole_graph_has_the_exact_values():
    assert tb.plan(PROBLEM).action_lower.tolist() == pytest.approx(exact(0.5, STEPS), abs=1e-9)


@pytest.mark.parametrize("bounds", ["paper", "learner"])
def test_sampled_bounds_hold_and_are_close(bounds):
    plan = tb.plan(PROBLEM, expansions=300, bounds=bounds, seed=0)
    assert holds(plan, np.array(exact(0.5, STEPS))) and plan.upper - plan.lower < 1.5


def test_what_one_order_sells_changes_the_agents_next():
    agent = tb.Agent(PROBLEM, seed=0)
    agent.observe([0, 0], 0, -1, 0)
    assert agent.act(0) == np.argmax(exact(36 / 37, STEPS - 2)) == 0
    agent.observe(0, 2, 3, 0)  # only the second market can sell three
    assert agent.act(0) > 0
