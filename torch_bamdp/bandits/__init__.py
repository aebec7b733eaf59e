"""Bounds that use the structure of a Bernoulli bandit."""
