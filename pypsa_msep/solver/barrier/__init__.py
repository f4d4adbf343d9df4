"""The stage kernel: an interior-point method with one stage in each vector lane."""
