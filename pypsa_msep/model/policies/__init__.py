"""Policies: limits and prices on the operation of the whole system."""
