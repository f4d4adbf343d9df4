"""The decomposition: the master, its subproblems, and the two ways to generate their columns."""
