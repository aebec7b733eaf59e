"""Numbers for things that are named by two 64-bit words, found many at a time on any device."""

from typing import NamedTuple

from .arrays import Arrays, arrays_of
from .checks import Array

_RUN_RATIO, _SMALL_RUN = 16, 4096  # a run is merged with the next unless it is larger than both


def first_alike(words: Array) -> Array:
    """[n, A] for each of the A pairs of words in a line [n, A, 2], the first that is the same."""
    xp, (n, size, _) = arrays_of(words), words.shape
    start = xp.arange(n)[:, None] * size
    order = xp.argsort(words[..., 0])
    ranked = xp.take(words.reshape(-1, 2), order + start)
    differs = ranked[:, 1:] != ranked[:, :-1]
    leader = xp.full((n, size), 0, int)
    leader[:, 1:] = (differs[..., 0] | differs[..., 1]) * xp.arange(size)[1:]
    first = xp.empty(n * size, int)
    first[order + start] = xp.take(order.reshape(-1), xp.running_max(leader) + start)
    return first.reshape(n, size)


class _Run(NamedTuple):
    first: Array  # the first words, in rising order
    second: Array
    number: Array


class Index:
    """A few sorted runs, each far smaller than the one before it.

    Of two names with the same first word, one may not be found, and then gets a second number.
    That costs work and nothing else; and the first words are hashes, so it is very rare.
    """

    def __init__(self, first: int = 0) -> None:
        self.size = first  # the next number
        self._runs: list[_Run] = []

    def move_to(self, xp: Arrays) -> None:
        self._runs = [_Run(*map(xp.put, run)) for run in self._runs]

    def find(self, words: Array) -> Array:
        """[n] the number of each name [n, 2], or −1."""
        xp = arrays_of(words)
        order = xp.argsort(words[:, 0])  # a search in order stays in the cache
        first, second = xp.take(words[:, 0], order), xp.take(words[:, 1], order)
        found = xp.full(len(words), -1, int)
        for run in self._runs:
            place = xp.searchsorted(run.first[:-1], first)
            is_there = (run.first[place] == first) & (run.second[place] == second)
            found = xp.where(is_there, run.number[place], found)
        number = xp.empty(len(words), int)
        number[order] = found
        return number

    def add(self, words: Array) -> tuple[Array, Array]:
        """The number of each name, and the places in `words` of those that are new.

        New names are numbered in the order in which they first come.
        """
        xp, number = arrays_of(words), self.find(words)
        missing = xp.nonzero(number < 0)
        if not len(missing):
            return number, missing
        first = first_alike(xp.take(words, missing)[None])[0]
        is_new = first == xp.arange(len(missing))
        number[missing] = (is_new.cumsum(0) + (self.size - 1))[first]
        fresh = missing[xp.nonzero(is_new)]
        self._file(_Run(words[fresh, 0], words[fresh, 1], number[fresh]))
        self.size += len(fresh)
        return number, fresh

    def _file(self, run: _Run) -> None:
        xp, runs = arrays_of(run.first), [run]
        size = len(run.first)
        while self._runs and len(self._runs[-1].first) < max(_RUN_RATIO * size, _SMALL_RUN):
            runs.insert(0, self._runs.pop())
            size += len(runs[0].first)
        columns = [xp.concatenate(column) for column in zip(*runs, strict=True)]
        order = xp.argsort(columns[0])
        self._runs.append(_Run(*(column[order] for column in columns)))
