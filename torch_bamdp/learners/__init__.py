"""Policies that learn as they act. The agent follows one, and the lower bound certifies it."""
