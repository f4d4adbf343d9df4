"""The block kernel: an interior-point method with one block in each vector lane."""
