"""Cost files, their conversion to an asset's cost, and the present value of that cost."""
