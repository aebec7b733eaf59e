"""What is known about a decision problem, and how an observation changes it."""
