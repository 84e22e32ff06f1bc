"""Does many runs, on this machine's cores or on Dask, and keeps each outcome so that it can resume."""
