"""Sets a backend's sums beside those of the same MDPs, drawn again and solved by QuantEcon."""

import numpy as np
from oracles import known_values

from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import Request
from torch_bamdp.bounds.known import exact_place
from torch_bamdp.model import streams
from torch_bamdp.model.tabulate import model_of


def setting(problem, options, nodes=1):
    model = model_of(problem)
    keys = streams.derive(streams.root_key(3), np.arange(nodes))
    return choose_backend(model, options["backend"], options["device"]), model.at(0, keys)


def dense(model, mdps, k):
    transitions = np.zeros((model.states, model.actions, model.states))
    s, a, _ = np.indices(model.successor.shape)
    np.add.at(transitions, (s, a, model.successor), mdps.moves[..., k].numpy())
    return transitions, mdps.reward[..., k].numpy()


def check_against_quantecon(problem, options, samples):
    """Redraws the backend's MDPs from the same streams, and solves them one by one."""
    backend, nodes = setting(problem, options)
    model, discount = backend.model, problem.discount
    sums = backend.evaluate(nodes, Request(samples, 1e-4, children=True))
    on_device = exact_place(model)
    belief = on_device.beliefs(nodes.belief)
    moves, paid = dense(model, on_device.mean(belief), 0)
    policy = (paid + discount * moves @ known_values(moves, paid, discount)).argmax(1)
    drawn, each = (
        on_device.draw(belief, on_device.sample_keys(nodes.key, slice(0, samples))),
        np.arange(len(paid)),
    )
    lower = upper = regret = ahead = 0
    for k in range(samples):
        moves, paid = dense(model, drawn, k)
        best = known_values(moves, paid, discount)
        system = np.eye(len(paid)) - discount * moves[each, policy]
        lower, upper = lower + np.linalg.solve(system, paid[each, policy])[0], upper + best[0]
        regret = regret + best[0] - paid[0] - discount * moves[0] @ best
        ahead = ahead + moves[0] @ best
    offered, rough = model.allowed[0], 1e-6 * samples * model.effective_horizon  # draws are float32
    allowance = 3e-3 * samples + rough
    assert -rough <= sums.upper[0] - upper <= allowance
    assert -rough <= lower - sums.lower[0] <= allowance
    shortfall = (regret - sums.regret[0])[offered]
    assert shortfall.min() >= -rough and shortfall.max() <= allowance
    children = sums.child_upper[0].reshape(model.actions, -1).sum(1)
    np.testing.assert_allclose(children[offered], ahead[offered], atol=allowance)
