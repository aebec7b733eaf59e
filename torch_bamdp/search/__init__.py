"""The belief graph, and the loop that grows it: select, expand, evaluate, back up."""
