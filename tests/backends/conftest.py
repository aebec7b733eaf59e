import pytest

from torch_bamdp.backends import profile
from torch_bamdp.search.graph import Graph


@pytest.fixture
def moves(monkeypatch):
    """The sizes at which searches have moved to the device, which they do at 8 leaves a round."""
    sizes, move = [], Graph.move_to
    monkeypatch.setattr(Graph, "move_to", lambda *x: (sizes.append(x[0].rows), move(*x)))
    monkeypatch.setattr("torch_bamdp.search.loop.expansion_cost", lambda _: profile._ROUND_WORK / 8)
    monkeypatch.setattr("torch_bamdp.planning.schedule._LEAST_WORK", 0)
    return sizes
