"""A history that follows a table of x_e(z), once that is known to be one and to be fine enough."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from ..compilation import compiled, is_traced
from ..universe import validity
from . import quantities
from .free_form import Tabulated
from .modified import History, checked, with_change
from .photons import each_row

_FEWEST_ROWS = 8
_IONIZED, _RECOMBINED = 0.95, 0.01  # the x_e between which a table must run
_REIONIZED, _LATE = 0.5, 30.0  # this x_e below this z
_MISMATCH = 0.1  # at the highest row, where every model is the standard one
_VISIBLE = (600.0, 1700.0)
_MOST_MISS = 0.01  # of a row there by the curve through every second one


def _columns(z: Any, **values: Any) -> tuple[np.ndarray, list[Array]]:
    """By rising z."""
    if is_traced(z):
        raise ValueError("the redshifts of a table of x_e cannot be traced")
    z, columns = np.asarray(z, float), [jnp.asarray(x, float) for x in values.values()]
    if z.ndim != 1 or z.size < _FEWEST_ROWS or any(x.shape != z.shape for x in columns):
        names = " and ".join(values)
        raise ValueError(f"z and {names} need one length, of {_FEWEST_ROWS} rows or more")
    rising, order = np.unique(validity.redshifts(z), return_index=True)
    if rising.size < z.size:
        raise ValueError("the table lists a redshift more than once")
    return rising, [x[order] for x in columns]


@compiled
def _ratios(history: Any, z: Array, columns: list[Array]) -> tuple[Tabulated, Array, Array]:
    """Also the largest miss of a row that is left out of the curve, and its z."""

    def row(history: Any) -> tuple[Tabulated, Array, Array]:
        own = quantities.recombined(history, z)
        ratios = [x / solved for x, solved in zip(columns, (own.x_e, own.T_m), strict=False)]
        ratios = jnp.stack([*ratios, jnp.ones_like(z)][:2])
        table = Tabulated(z=jnp.asarray(z), log_ratios=jnp.log(jnp.where(ratios > 0, ratios, 1.0)))
        half = Tabulated(z=table.z[::2], log_ratios=table.log_ratios[:, ::2])
        misses = jnp.abs(half.between(z) - table.log_ratios)[0, 1:-1]
        misses = jnp.where((z[2:] > _VISIBLE[0]) & (z[:-2] < _VISIBLE[1]), misses, 0.0)
        return table, misses.max(), z[1:-1][misses.argmax()]

    return each_row(row, history)


def with_table(history: History, z: Any, x_e: Any, T_m: Any) -> History:
    z, columns = _columns(z, x_e=x_e, **({} if T_m is None else {"T_m": T_m}))
    is_positive = jnp.stack([(x > 0) & jnp.isfinite(x) for x in columns]).all()
    history = checked(history, is_positive, lambda: "x_e and T_m must be positive and finite")
    columns = [jnp.where(is_positive, x, 1.0) for x in columns]
    values = columns[0]
    history = checked(
        history,
        (values[-1] > _IONIZED) & (values.min() < _RECOMBINED),
        lambda: (
            f"x_e is {values[-1]:.3g} at z = {z[-1]:g} and falls to {values.min():.3g}: a "
            f"history must span recombination, from above {_IONIZED} to below {_RECOMBINED}"
        ),
    )
    history = checked(
        history,
        ((values < _REIONIZED) | (z > _LATE)).all(),
        lambda: (
            f"the table has reionization, after its least x_e at z = {z[values.argmin()]:.3g}. "
            "That is added separately: leave out its rows, as z_min or --history_z_min does"
        ),
    )
    table, miss, z_miss = _ratios(history, z, columns)
    first = table.log_ratios[..., -1]
    history = checked(
        history,
        (jnp.abs(first) < _MISMATCH).all(-1),
        lambda: (
            "at z = {:g} the table has {:.3g} times the x_e of this cosmology, and {:.3g} times "
            "its T_m: give n_e / n_H and kelvin, and the table's own cosmology".format(
                z[-1], *np.exp(first)
            )
        ),
    )
    return checked(
        with_change(history, table),
        miss < _MOST_MISS,
        lambda: (
            f"the table is too coarse or too noisy near z = {z_miss:.0f}: every second row "
            f"gives x_e there only to {miss:.1%}, and the limit is {_MOST_MISS:.0%}"
        ),
    )
