"""A study's trials, read into arrays, and the records that the sampler stores with them."""
