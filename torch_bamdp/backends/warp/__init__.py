"""Fused kernels in NVIDIA Warp: one source for CUDA and for the CPU."""
