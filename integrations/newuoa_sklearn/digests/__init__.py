"""Reduce any value to digests, in the way of each version of the checkpoint."""
