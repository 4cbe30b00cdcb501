"""The engine behind the interface of `scipy.optimize`. Its modules are internal."""
