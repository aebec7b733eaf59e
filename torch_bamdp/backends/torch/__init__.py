"""The backend made of PyTorch operations. It runs any belief on any device, and needs no extra."""
