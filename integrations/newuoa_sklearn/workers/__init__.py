"""Where fits are made: in this process, on joblib, on dask, or in processes that can be ended."""
