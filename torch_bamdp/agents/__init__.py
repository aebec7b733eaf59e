"""Agents that act, observe and act again."""
