"""A history with reionization or a free change laid over it, once the user's input is checked.

Bad input raises an error if it is one concrete row, and else clears that row's `ok`.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ..compilation import compiled, is_traced
from ..universe import background, validity
from ..universe.parameter import Parameter, check
from . import free_form
from .curve import as_curve, extremes
from .photoheating import HEAT_RANGE
from .reionization import REDSHIFT_RANGE, Given, Tanh, tanh_depth, tanh_with_depth
from .solved import Solved

History = TypeVar("History", bound=Solved)


def _in_every_row(history: Solved, tree: Any) -> Any:
    def spread(leaf: Any) -> Any:
        is_number = eqx.is_array(leaf) or isinstance(leaf, float)
        return jnp.broadcast_to(leaf, history.ok.shape + jnp.shape(leaf)) if is_number else leaf

    return jax.tree.map(spread, tree)


def _numbers(history: Solved, name: str, given: ArrayLike) -> Array:
    """One for each row."""
    if jnp.shape(values := jnp.asarray(given, float)) not in ((), history.ok.shape):
        raise ValueError(f"{name} has shape {values.shape}: give one number for each history")
    return jnp.broadcast_to(values, history.ok.shape)


def checked(history: History, good: Array, message: Callable[[], str]) -> History:
    if not is_traced((history.ok, good)) and not history.ok.ndim and history.ok and not good:
        raise ValueError(message())
    return replace(history, ok=history.ok & good)


def _in_range(
    history: History, name: str, values: Array, parameter: Parameter
) -> tuple[History, Array]:
    """`checked`, for numbers with the rows as first axes. A default stands in for a bad one."""
    holds = parameter.holds(values)
    if not is_traced(values) and not history.ok.ndim:
        for value in values[~holds]:
            check(name, float(value), parameter)
    good = holds.reshape(*history.ok.shape, -1).all(-1)
    return replace(history, ok=history.ok & good), jnp.where(holds, values, parameter.default)


@compiled
def _with_depth(history: Solved, tau: Array, width: Array) -> Tanh:
    row = tanh_with_depth
    for _ in history.ok.shape:
        row = eqx.filter_vmap(row)
    return row(history.cosmology, tau, width)


def with_tanh(history: History, name: str, given: ArrayLike, width: ArrayLike) -> History:
    """With CAMB's reionization, of which `name` says what is `given`: "tau" or "z"."""
    widths, values = _numbers(history, "width", width), _numbers(history, name, given)
    narrow = (widths >= 0.1) & (widths <= 5)
    history = checked(history, narrow, lambda: f"width = {width} is outside its range 0.1 to 5")
    widths = jnp.where(narrow, widths, 0.5)
    z = _with_depth(history, values, widths).z if name == "tau" else values

    def out_of_range() -> str:
        ends = (Tanh(z=jnp.asarray(end), width=widths) for end in REDSHIFT_RANGE)
        low, high = (tanh_depth(history.cosmology, e) if name == "tau" else e.z for e in ends)
        if low <= values <= high:
            return f"expansion is too coarse for tau: {validity.EXPANSION_ADVICE}"
        return f"{name} = {given} is outside its range {low:.3g} to {high:.3g}"

    good = (z >= REDSHIFT_RANGE[0]) & (z <= REDSHIFT_RANGE[1])
    model = Tanh(z=jnp.where(good, z, 8.0), width=widths)
    return checked(replace(history, reionization=model), good, out_of_range)


def with_freed_electrons(history: History, x_e: Any) -> History:
    curve = as_curve("x_e", x_e, below=None)
    found, most = extremes(curve), 1.001 + 2 * background.helium_abundance(history.cosmology)
    good = (found.least >= -1e-12) & (found.earliest < 1e-6) & found.is_resolved
    model = _in_every_row(history, Given(curve.only_if(good & (found.most < 10))))
    return checked(
        replace(history, reionization=model),
        good & (found.most <= most),
        lambda: f"x_e must be from 0 to {most:.3f}, 0 early on, and without narrow spikes",
    )


def with_heat(history: History, heat: ArrayLike) -> History:
    heats, (low, high) = _numbers(history, "heat", heat), HEAT_RANGE
    good = (heats >= low) & (heats <= high)
    return checked(
        replace(history, reionization_heat=jnp.where(good, heats, low)),
        good,
        lambda: f"heat = {heat} is outside its range {low:g} to {high:g} K",
    )


def with_change(history: History, change: free_form.Change) -> History:
    return replace(history, changes=(*history.changes, change))


def with_factor(history: History, change: Any) -> History:
    curve = as_curve("change", change, below=0.0)
    found = extremes(curve)
    good = (found.least > -1) & jnp.isfinite(found.most) & found.is_resolved
    return checked(
        with_change(history, _in_every_row(history, curve.only_if(good))),
        good,
        lambda: "change must be finite, above -1, and have no spike narrower than 0.1% in z",
    )


def with_logit_spline(
    history: History, amplitudes: Any, z_min: ArrayLike, z_max: ArrayLike
) -> History:
    values = jnp.asarray(amplitudes, float)
    if not values.ndim or not values.size or values.shape[:-1] not in ((), history.ok.shape):
        raise ValueError(f"amplitudes has shape {values.shape}: give a list for each history")
    values = jnp.broadcast_to(values, history.ok.shape + values.shape[-1:])
    history, values = _in_range(history, "an amplitude", values, free_form.LOGIT)
    history, low = _in_range(history, "z_min", _numbers(history, "z_min", z_min), free_form.PIVOT)
    history, high = _in_range(history, "z_max", _numbers(history, "z_max", z_max), free_form.PIVOT)
    least = free_form.CLOSEST_PIVOTS * (values.shape[-1] + 1)
    apart = high - low >= least
    history = checked(history, apart, lambda: f"z_max must be {least:g} or more above z_min")
    high = jnp.where(apart, high, low + least)
    return with_change(history, free_form.LogitSpline(amplitudes=values, z_min=low, z_max=high))


def with_shift_and_bump(history: History, **numbers: ArrayLike) -> History:
    sound = {}
    for name, parameter in free_form.SHIFTED_BUMP.items():
        values = _numbers(history, name, numbers[name])
        history, sound[name] = _in_range(history, name, values, parameter)
    return with_change(history, free_form.ShiftedBump(**sound))
