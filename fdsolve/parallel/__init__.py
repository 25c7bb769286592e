"""Running one function on many items: in worker processes, on an executor or on a Dask cluster."""
