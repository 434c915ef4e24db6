"""Many photos through the pipeline: in this process, in several, or on a Dask cluster."""
