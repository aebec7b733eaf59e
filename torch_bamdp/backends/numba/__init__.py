"""Fused CPU kernels, compiled by Numba. Each works on a vector of samples side by side."""
