"""Levelised costs: of each product, of each kind of storage, and the paper's indices."""
