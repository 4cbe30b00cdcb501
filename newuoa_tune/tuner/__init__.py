"""The tuner: parameters in, parameters out. Its modules are internal; see `newuoa_tune`."""
