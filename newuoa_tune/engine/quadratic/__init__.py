"""Powell's interpolation points, and the quadratic through them."""
