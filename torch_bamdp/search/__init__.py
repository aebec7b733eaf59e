"""The belief graph, the search that grows it, and the certificate that judges it."""
