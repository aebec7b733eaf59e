"""Batched solvers, and bounds on the value of a belief."""
