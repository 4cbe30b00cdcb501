"""The trust-region radius Delta and its floor rho (Powell, section 7)."""

import math
from dataclasses import dataclass, field


@dataclass
class Radii:
    """Delta and rho, with the model's recent errors at this rho."""

    rho: float = 1.0
    delta: float = 1.0
    errors: list[float] = field(default_factory=list)

    def set_delta(self, delta: float) -> None:
        """Set Delta, or rho in its place if the two are close."""
        self.delta = self.rho if delta <= 1.5 * self.rho else delta

    def adapt_delta(self, ratio: float, length: float) -> None:
        """Follow the success of a trust-region step: (7.1)."""
        if ratio <= 0.1:
            self.set_delta(0.5 * length)
        else:
            self.set_delta(max(0.5 * self.delta, length if ratio <= 0.7 else 2 * length))

    def reset(self, rho: float) -> None:
        """Begin again at a resolution."""
        self.rho, self.delta, self.errors = rho, rho, []

    def reduce_rho(self, rho_end: float) -> None:
        """Divide rho by about ten: (7.6)."""
        self.delta, remaining = 0.5 * self.rho, self.rho / rho_end
        if remaining <= 16:
            self.rho = rho_end
        else:
            self.rho = math.sqrt(remaining) * rho_end if remaining <= 250 else 0.1 * self.rho
        self.delta = max(self.delta, self.rho)
        self.errors = []

    def note_error(self, error: float, length: float) -> None:
        """Keep the last three errors of an unbroken run of steps no longer than rho: (7.7)."""
        self.errors = [*self.errors[-2:], abs(error)] if length <= self.rho else []

    def geometry_radius(self, distance: float) -> float:
        """Return the length of the step that replaces a point at this distance: (6.16)."""
        return max(min(0.1 * distance, 0.5 * self.delta), self.rho)
