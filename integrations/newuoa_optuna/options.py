"""The sampler's arguments, once they are checked."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from optuna.distributions import BaseDistribution
from optuna.trial import FrozenTrial

from newuoa_tune.tuner.proposer import Method, check_method, check_noise, check_seed

from .study.declared import parse_search_space
from .study.parameters import Parameter, check_count

ConstraintsFunc = Callable[[FrozenTrial], Sequence[float]]


@dataclass(frozen=True)
class SamplerOptions:
    search_space: Mapping[str, BaseDistribution]
    seed: int
    noise: float | None
    constraints_func: ConstraintsFunc | None
    method: Method

    @classmethod
    def check(
        cls, search_space: Any, seed: Any, noise: Any, constraints_func: Any, method: Any
    ) -> SamplerOptions:
        declared = parse_search_space(search_space)
        check_count(Parameter.of(*item) for item in declared.items())
        if constraints_func is not None and not callable(constraints_func):
            raise ValueError(
                "constraints_func must be None or a function from a trial to a list of floats; "
                f"got {constraints_func!r}."
            )
        return cls(
            declared, check_seed(seed), check_noise(noise), constraints_func, check_method(method)
        )

    def arguments(self) -> dict[str, Any]:
        """The keywords that give these options again."""
        return {**vars(self), "noise": "auto" if self.noise is None else self.noise}
