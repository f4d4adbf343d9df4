"""Sparse linear algebra: orderings, factorisations, and the vector arithmetic that they run on."""
