"""The spectra of a history, by the fit."""

from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..compilation import compiled, is_traced, require_float64
from ..constants import T_FIRAS
from ..results.history import History
from . import limits, splines
from .result import NAMES, Primordial, Spectra, require_known_perturbations
from .table import BUILT_IN, Table, load
from .variables import Numbers, variables_of

_ANGLE = Numbers._fields.index("theta_star")
_POSSIBLE = {"tau": (0.01, 0.3), "A_s": (1e-10, 1e-7), "n_s": (0.0, 2.0)}  # for the variables


def _from_variables(table: Table, values: Float[Array, " variable"]) -> Float[Array, "5 ell"]:
    point = (values - table.centre) / table.spread
    parts = jnp.concatenate([part.regression(point) @ part.modes for part in table.parts])
    coefficients = table.mean + parts[table.order].reshape(table.mean.shape)
    ell = splines.stretched(splines.ELL, values[_ANGLE] - table.centre[_ANGLE])
    TT, correlation, EE, BB, PP = splines.evaluate(coefficients, splines.ell_place(ell))
    TE = correlation * jnp.exp((TT + EE) / 2)
    spectra = jnp.stack([jnp.exp(TT), TE, jnp.exp(EE), jnp.exp(BB), jnp.exp(PP)])
    return jnp.pad(spectra, ((0, 0), (2, 0)))


def _row(history: History, given: Primordial, table: Table) -> tuple[Spectra, limits.Verdict]:
    good, numbers = history.ok, {}
    for name, (low, high) in _POSSIBLE.items():
        inside = (getattr(given, name) >= low) & (getattr(given, name) <= high)
        numbers[name] = jnp.where(inside, getattr(given, name), getattr(Primordial, name))
        good &= inside
    variables = variables_of(history, Primordial(**numbers), table.scatterings)
    verdict = limits.judge(table, variables)
    ok = good & verdict.ok
    spectra = _from_variables(table, jnp.where(ok, variables.fitted(), table.centre))
    named = dict(zip(NAMES, jnp.where(ok, spectra, jnp.nan), strict=True))
    T_cmb = jnp.where(ok, history.cosmology.T_cmb, T_FIRAS)
    return Spectra(**named, ok=ok, T_cmb=T_cmb), verdict


@compiled
def _rows(history: History, primordial: Primordial, table: Table) -> tuple[Spectra, limits.Verdict]:
    function, shared = _row, history.ok.ndim == 0
    for _ in jnp.shape(primordial.tau):
        axes = (None if shared else eqx.if_array(0), 0, None)
        function = eqx.filter_vmap(function, in_axes=axes)
    return function(history, primordial, table)


def _primordial(history: History, **given: ArrayLike) -> Primordial:
    """One of each for each row."""
    arrays = {name: (jnp if is_traced(x) else np).asarray(x) for name, x in given.items()}
    for name, value in arrays.items():
        if value.dtype.kind not in "iuf":
            raise ValueError(f"{name} = {given[name]!r} is not a real number")
    shapes = {x.shape for x in (history.ok, *arrays.values())} - {()}
    if len(shapes) > 1:
        raise ValueError(f"the history, tau, A_s and n_s must have one shape, not {sorted(shapes)}")
    zeros = np.zeros(next(iter(shapes), ()))
    return Primordial(**{name: value + zeros for name, value in arrays.items()})


def cmb_spectra(
    history: History, *, tau: ArrayLike = Primordial.tau, A_s: ArrayLike = Primordial.A_s,
    n_s: ArrayLike = Primordial.n_s, table: str | Path = BUILT_IN,
) -> Spectra:  # fmt: skip
    """The CMB's lensed spectra for a history, or a batch of them, from a fit to CAMB.

    Outside the fit, one concrete history raises ValueError, and any other gets `ok == False`.

    Args:
        history: Without reionization, and without an `expansion` or `neutrinos` of your own.
        tau: The optical depth of CAMB's default reionization.
        A_s: The amplitude of the curvature's spectrum at 0.05 / Mpc.
        n_s: Its tilt.
        table: A file from `python -m herec_jax.spectra.build`, in place of the built-in one.
    """
    require_float64()
    require_known_perturbations(history)
    primordial, fit = _primordial(history, tau=tau, A_s=A_s, n_s=n_s), load(table)
    spectra, verdict = _rows(history, primordial, fit)
    if not is_traced(spectra.ok) and not spectra.ok.ndim and history.ok and not spectra.ok:
        for name, (low, high) in _POSSIBLE.items():
            if not low <= (value := getattr(primordial, name)) <= high:
                raise ValueError(f"{name} = {value:g} is far outside {limits.range_of(fit, name)}")
        raise ValueError(limits.explain(fit, jax.device_get(verdict), history))
    return spectra
