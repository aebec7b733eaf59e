"""Problems from files and from Gymnasium, and results to files."""
