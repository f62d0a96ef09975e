"""A history on the grid of CAMB's Recfast, which is even in z from 10,000 down to 0."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ...compilation import compiled
from ...results.history import History
from ...spectra.result import require_no_drag
from ...universe import background
from .grid import FEW, POINTS, Z, refinement
from .roughness import smoothed, without_faint_ripple


@dataclass(frozen=True, eq=False)
class Table:
    """A history at the redshifts `Z`."""

    x_e: Float[np.ndarray, " z"]
    T_m: Float[np.ndarray, " z"]


def _positive(name: str, values: Any) -> Float[np.ndarray, " z"]:
    values = np.array(values, float)
    if values.shape != Z.shape:
        raise ValueError(f"{name}(z) must give one history, of shape {Z.shape}, not {values.shape}")
    if (bad := ~(np.isfinite(values) & (values > 0))).any():
        raise ValueError(f"{name} = {values[bad][0]:g} at z = {Z[bad][0]:.0f}: it must be positive")
    return values


def _require_bare_helium(first_x_e: float, helium_abundance: float) -> None:
    if first_x_e < 0.998 * (1 + 2 * helium_abundance):
        raise ValueError(
            f"helium has begun to recombine by z = {POINTS}, where CAMB's table starts: "
            "T_cmb is too low, or the constants too large"
        )


def _require_order_one(x_e: Float[np.ndarray, " z"]) -> None:
    if x_e[0] < 0.1 or x_e.max() > 10:
        raise ValueError(
            f"x_e is {x_e[0]:g} at z = {POINTS} and reaches {x_e.max():g}: CAMB needs about 1"
        )


def tabulate(history: Any) -> Table:
    """CAMB's Thomson cross section is fixed, so a change in it is handed over as one in x_e."""
    if not all(callable(getattr(history, name, None)) for name in ("x_e", "T_m")):
        raise ValueError(f"a history needs x_e(z) and T_m(z), which {type(history).__name__} lacks")
    x_e, T_m = _positive("x_e", history.x_e(Z.copy())), _positive("T_m", history.T_m(Z.copy()))
    if isinstance(history, History):
        require_no_drag(history.cosmology.sources)
        if history.reionization is not None:
            raise ValueError("CAMB adds its own reionization: give it the history without")
        if not history.changes:
            _require_bare_helium(x_e[0], float(background.helium_abundance(history.cosmology)))
        x_e = x_e * np.asarray(background.thomson_ratio(history.cosmology, Z))
    _require_order_one(x_e)
    if not isinstance(history, History) or history.changes:
        x_e = without_faint_ripple(x_e)
    return Table(smoothed(x_e), T_m)


class _Samples(NamedTuple):
    x_e: Float[Array, " few"]
    T_m: Float[Array, " few"]
    thomson_ratio: Float[Array, "*few"]
    helium_abundance: Float[Array, ""]


@compiled
def _samples(history: History, z: Float[ArrayLike, " few"]) -> _Samples:
    return _Samples(
        x_e=history.x_e(z),
        T_m=history.T_m(z),
        thomson_ratio=background.thomson_ratio(history.cosmology, z),
        helium_abundance=background.helium_abundance(history.cosmology),
    )


def tabulate_solved(history: History) -> Table:
    """`tabulate`, from a ninth of the samples, for a history just as `solve` returns it.

    Nothing in that is finer than the solver's steps, and all of `Z` would cost more than the solve.
    """
    if history.plan.is_heated or history.settings.substeps > 1:  # with features of any width
        return tabulate(history)
    few = jax.tree.map(np.asarray, _samples(history, FEW))
    _require_bare_helium(few.x_e[0], few.helium_abundance)
    x_e = _positive("x_e", refinement() @ (few.x_e * few.thomson_ratio))
    _require_order_one(x_e)
    return Table(smoothed(x_e), _positive("T_m", refinement() @ few.T_m))
