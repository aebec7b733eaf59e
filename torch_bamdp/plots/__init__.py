"""Pictures of plans, simulations and sweeps."""
