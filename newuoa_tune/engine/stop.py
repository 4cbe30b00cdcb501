"""The reasons for a run to end."""

from enum import Enum


class Stop(Enum):
    """Why the engine finished; each value is a message for the user."""

    CONVERGED = "The trust-region radius reached rho_end."
    ALL_FIXED = "The bounds fix every variable."
    FLAT = "The objective had one value at every point tried; if it is not constant, raise rho_beg."
    NO_FINITE_VALUE = "The objective was not finite at or around x0; start elsewhere."
    DIVERGED = "The objective keeps falling as x grows without limit; add bounds, or raise rho_beg."
    BREAKDOWN = "Rounding errors keep spoiling the model; rescale the variables or raise rho_end."
    DROWNED = "The objective is so large around x0 that no step changed it; raise rho_beg."
    BLOCKED = (
        "The objective fails or is not smooth right beside x, so x may not be a minimum. Mend it "
        "there, give bounds that keep out of that region, or try SciPy's Nelder-Mead from x."
    )
