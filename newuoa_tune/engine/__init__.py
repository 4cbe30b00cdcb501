"""Powell's NEWUOA, kept inside bounds by an affine-scaling trust-region step."""
