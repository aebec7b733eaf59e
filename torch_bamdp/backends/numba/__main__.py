"""Compile every kernel into the cache on disk, so that no later run waits for it."""

import numpy as np
import torch

from ...beliefs.beta import bandit
from ...beliefs.sparse import Sparse
from ...model.problem import Problem
from ...model.tabulate import model_of
from . import points
from .backend import NumbaBackend
from .tree_search import Settings, mean_returns

for discount in (0.9, 0.999):  # one for float32, one for float64
    backend = NumbaBackend(model_of(bandit([1], [1], discount)), torch.device("cpu"))
    backend.prepare("evaluate", "run", "price", "look_ahead", "draw_best_arms")
NumbaBackend(model_of(bandit([1], [1], 1, 2)), torch.device("cpu")).prepare("price")
backend.prepare("index", "passes", "integrate_best")
flat = model_of(Problem(Sparse.flat(2, 1, None), [[0], [1]]))
NumbaBackend(flat, torch.device("cpu")).prepare("evaluate")
root = flat.at(0, np.zeros(1, np.uint64))
mean_returns(flat, flat.rows(root), root, flat.allowed[None], Settings(1, 1, 1, 1.0, 1.0))
points.prepare()
