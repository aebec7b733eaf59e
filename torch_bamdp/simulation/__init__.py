"""Standard domains, lockstep runs and sweeps."""
