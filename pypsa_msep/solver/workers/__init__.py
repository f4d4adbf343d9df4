"""Where the blocks' data live and are worked on: threads of this process, or the workers of a Dask cluster."""
