"""Two solvers that take derivatives. Both work as methods of `scipy.optimize.minimize`."""

from newuoa_tune.gradient._affine import affine_trust_region
from newuoa_tune.gradient._conjugate import invariant_cg

__all__ = ["affine_trust_region", "invariant_cg"]
