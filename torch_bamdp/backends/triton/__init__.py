"""The backend for CUDA and ROCm that fuses drawing and solving in a Triton kernel."""
