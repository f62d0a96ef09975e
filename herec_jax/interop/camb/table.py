"""A history on the grid of CAMB's Recfast, which is even in z from 10,000 down to 0."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from jaxtyping import Float

from ...results.history import History
from ...universe import background
from .grid import POINTS, Z
from .roughness import smoothed, without_faint_ripple


@dataclass(frozen=True, eq=False)
class Table:
    """A history at the redshifts `Z`."""

    x_e: Float[np.ndarray, " z"]
    T_m: Float[np.ndarray, " z"]


def _values(name: str, function: Any) -> Float[np.ndarray, " z"]:
    values = np.array(function(Z.copy()), float)
    if values.shape != Z.shape:
        raise ValueError(f"{name}(z) must give one history, of shape {Z.shape}, not {values.shape}")
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        raise ValueError(f"{name} = {values[bad][0]:g} at z = {Z[bad][0]:.0f}: it must be positive")
    return values


def tabulate(history: Any) -> Table:
    """CAMB's Thomson cross section is fixed, so a change in it is handed over as one in x_e."""
    if not all(callable(getattr(history, name, None)) for name in ("x_e", "T_m")):
        raise ValueError(f"a history needs x_e(z) and T_m(z), which {type(history).__name__} lacks")
    x_e, T_m = _values("x_e", history.x_e), _values("T_m", history.T_m)
    if isinstance(history, History):
        if history.reionization is not None:
            raise ValueError("CAMB adds its own reionization: give it the history without")
        bare = 1 + 2 * float(background.helium_abundance(history.cosmology))
        if x_e[0] < 0.998 * bare and not history.changes:
            raise ValueError(
                f"helium has begun to recombine by z = {POINTS}, where CAMB's table starts: "
                "T_cmb is too low, or the constants too large"
            )
        x_e = x_e * np.asarray(background.thomson_ratio(history.cosmology, Z))
    if x_e[0] < 0.1 or x_e.max() > 10:
        raise ValueError(
            f"x_e is {x_e[0]:g} at z = {POINTS} and reaches {x_e.max():g}: CAMB needs about 1"
        )
    if not isinstance(history, History) or history.changes:
        x_e = without_faint_ripple(x_e)
    return Table(smoothed(x_e), T_m)
