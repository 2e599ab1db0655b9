"""Long periods as resumable chunks, on local processes or a Dask cluster."""
