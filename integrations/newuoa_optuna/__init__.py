"""The Optuna sampler of newuoa-tune. Its modules are internal."""

from newuoa_tune._aliases import publish

from .sampler import NewuoaSampler

__all__ = ["NewuoaSampler"]

publish(NewuoaSampler)
