"""The figures under `n.msep.plot`, on plotly."""
