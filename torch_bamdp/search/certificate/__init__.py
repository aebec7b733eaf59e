"""Judging a frozen graph on fresh samples. `docs/guarantee.md` has the argument."""
