"""Search spaces: what users write, and the points that it allows. Its modules are internal."""
