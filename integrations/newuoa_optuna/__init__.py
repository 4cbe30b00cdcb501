"""The Optuna sampler of newuoa-tune. Its modules are internal."""

from .sampler import NewuoaSampler

__all__ = ["NewuoaSampler"]
