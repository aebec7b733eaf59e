"""Runs and advice of a learner, for the tests of its plain form and its kernels."""

import numpy as np

from torch_bamdp.backends import choose_backend
from torch_bamdp.backends.interface import OWN_CHOICE, Runs
from torch_bamdp.learners.optimistic import Optimistic
from torch_bamdp.model.streams import root_key
from torch_bamdp.model.tabulate import model_of

PLAIN = {"backend": "torch", "device": "cpu"}


def returns_of(problem, engine, samples, steps=None, limit=np.inf, first=OWN_CHOICE, **settings):
    """[samples] the returns in the user's units, and the gains that they come from."""
    model = model_of(problem)
    root, steps = model.at(problem.start_position, root_key(0)), steps or model.steps
    backend, learner = choose_backend(model, *engine.values()), Optimistic(model, root, **settings)
    gain = learner.returns(backend, root.key, np.array([first]), Runs(samples, steps, limit)).gain[
        0
    ]
    return model.to_user(gain + model.sure_reward * model.effective_horizon, model.steps), gain


def advice_of(learner, nodes):
    return learner.act(nodes, learner.memory(len(nodes)), np.arange(len(nodes)))
