"""True MDPs, runs in lockstep, and sweeps."""
