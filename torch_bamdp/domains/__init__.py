"""The standard problems of Bayesian reinforcement learning."""
