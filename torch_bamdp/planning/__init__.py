"""`plan`: its options, how it spends a budget, and its result."""
