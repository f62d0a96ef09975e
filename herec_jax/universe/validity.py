"""Which inputs describe a supported universe: as a flag under transformations, else as an error."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool

from ..compilation import is_traced
from . import background, clumping
from .cosmology import PARAMETERS, Cosmology, check_range
from .expansion import LATEST_START, HubbleTable
from .neutrinos import SHARE

HIGHEST_REDSHIFT = 1e11
_HOTTEST = 12000.0  # K: above the start of every clock
# Any value of these in range is harmless. Judged alone, they stay shared by the rows of a batch.
_HARMLESS = ("A_2s1s", "alpha_ratio", "m_e_ratio", "p_ann", "T_cmb", "decay_fraction", "decay_rate")
_LOG_STRETCH, _FASTEST_CHANGE = np.arange(0, 9.0, 0.01), 0.5  # ln(1 + z); d ln Rydberg / d that
_REDSHIFTS = np.expm1(np.concatenate([np.linspace(0, 3, 61), np.linspace(3.25, 9.5, 26)]))


def require_float64() -> None:
    if jnp.result_type(float) != np.float64:
        raise RuntimeError(
            'herec_jax needs float64: call jax.config.update("jax_enable_x64", True) first'
        )


def _highest_redshift(cosmology: Cosmology) -> Array:
    return _HOTTEST * background.energy_scale(cosmology, 4000.0) / cosmology.T_cmb - 1


def _covered(cosmology: Cosmology) -> Array | bool:
    table = cosmology.expansion
    if not isinstance(table, HubbleTable):
        return True
    return (table.z.min() <= LATEST_START) & (table.z.max() >= _highest_redshift(cosmology))


def _expanding(cosmology: Cosmology) -> Bool[Array, " z"]:
    hubble = background.hubble(cosmology, _REDSHIFTS)
    return jnp.isfinite(hubble) & (hubble > 0)


def _massive_share(cosmology: Cosmology) -> Array:
    assert cosmology.neutrinos is not None
    return cosmology.neutrinos.shares().sum() + SHARE * (cosmology.m_nu > 0)


def _neutrinos_fit(cosmology: Cosmology) -> Array | bool:
    if cosmology.neutrinos is None:
        return True
    return cosmology.neutrinos.in_range() & (_massive_share(cosmology) <= cosmology.N_eff + 0.05)


def _gentle_constants(cosmology: Cosmology) -> Bool[ArrayLike, " z"]:
    """In range while the atoms recombine, and slow enough for the clock to run on steadily."""
    if cosmology.constants is None:
        return np.ones(1, bool)
    if np.shape(jax.tree.leaves(jax.eval_shape(cosmology.constants, jnp.ones(())))) != (2,):
        raise ValueError("constants(z) must return two numbers, alpha_ratio and m_e_ratio")
    z, good = np.expm1(_LOG_STRETCH), True
    ratios = background.constants(cosmology, z)
    for name, ratio in zip(("alpha_ratio", "m_e_ratio"), ratios, strict=True):
        _, low, high, _ = PARAMETERS[name]
        good &= (ratio > 0) & (((ratio >= low) & (ratio <= high)) | (z < 500))
    energy = background.energy_scale(cosmology, z)
    change = jnp.diff(jnp.log(energy), prepend=jnp.log(energy[:1])) / _LOG_STRETCH[1]
    return good & (jnp.abs(change) <= _FASTEST_CHANGE) & (energy[0] < cosmology.T_cmb)


def sanitize(cosmology: Cosmology) -> tuple[Cosmology, Bool[Array, ""]]:
    """The cosmology, or the default one in place of a bad one, and whether it was good.

    Solving a harmless stand-in keeps NaN out of the gradients that a batch shares.
    """
    good = _covered(cosmology) & clumping.possible(cosmology) & _expanding(cosmology).all()
    good &= _neutrinos_fit(cosmology) & jnp.all(_gentle_constants(cosmology))
    numbers, in_range = cosmology.numbers(), {}
    for name, value in numbers.items():
        _, low, high, _ = PARAMETERS[name]
        # A limit that was rounded to float32 is still in range.
        in_range[name] = (value >= low - 1e-7 * abs(low)) & (value <= high + 1e-7 * abs(high))
        good &= in_range[name]
    for name, value in numbers.items():
        keep = in_range[name] if name in _HARMLESS else good
        numbers[name] = jnp.where(keep, value, PARAMETERS[name].default)
    return cosmology.replace(**numbers), good


def _listed(cosmology: Cosmology, *names: str) -> str:
    return ", ".join(f"{name} = {float(getattr(cosmology, name)):g}" for name in names)


def explain(cosmology: Cosmology) -> None:
    """Raise ValueError for whatever is wrong with a concrete cosmology."""
    for name, value in cosmology.numbers().items():
        check_range(name, float(value))
    if isinstance(table := cosmology.expansion, HubbleTable) and not _covered(cosmology):
        raise ValueError(
            f"expansion covers z = {table.z.min():g} to {table.z.max():g}, and must cover "
            f"0 to {np.ceil(_highest_redshift(cosmology)):g}"
        )
    if (neutrinos := cosmology.neutrinos) is not None and not _neutrinos_fit(cosmology):
        type(neutrinos)(*jax.tree.leaves(neutrinos))  # raises for a value out of range
        raise ValueError(
            f"the massive neutrinos count {_massive_share(cosmology):.4g} toward N_eff, which is "
            f"only {cosmology.N_eff:g}: N_eff includes them"
        )
    if not (gentle := np.asarray(_gentle_constants(cosmology))).all():
        z = np.expm1(_LOG_STRETCH[gentle.argmin()])
        alpha, m_e = background.constants(cosmology, z)
        raise ValueError(
            f"constants gives alpha_ratio = {alpha:g} and m_e_ratio = {m_e:g} at z = {z:.3g}: "
            "above "
            "z = 500 they must be within 0.9 to 1.1 and 0.8 to 1.2, and alpha^2 m_e must change "
            f"smoothly, no faster than (1 + z)^{_FASTEST_CHANGE:g}"
        )
    if not (expanding := np.asarray(_expanding(cosmology))).all():
        z = _REDSHIFTS[expanding.argmin()]
        if cosmology.expansion is not None:
            raise ValueError(f"expansion is not positive and finite at z = {z:.3g}")
        values = _listed(cosmology, "omega_b", "omega_cdm", "m_nu", "h", "Omega_k", "w0", "wa")
        raise ValueError(f"no such universe: H^2 <= 0 at z = {z:.3g} for {values}")
    if not clumping.possible(cosmology):
        values = _listed(cosmology, "clumping", "delta_1", "delta_2", "f_2")
        raise ValueError(
            f"no three zones with {values}: their volumes must not be negative, and the third "
            f"may be at most {clumping.DENSEST:g} times the mean density"
        )


def redshifts(z: ArrayLike) -> Array:
    """z as float64. Concrete values below zero are refused."""
    require_float64()
    if is_traced(z):
        return jax.lax.convert_element_type(jnp.asarray(z), np.float64)
    values = np.asarray(z)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"z = {z!r} is not a real number")
    if (bad := values[~((values >= 0) & (values <= HIGHEST_REDSHIFT))]).size:
        raise ValueError(f"z = {bad[0]:g} is outside its range 0 to {HIGHEST_REDSHIFT:g}")
    return values.astype(np.float64)  # pyright: ignore[reportReturnType]


def masked(function: Callable[[Array], Array], z: Array, ok: Array) -> Array:
    """function(z), with NaN where z is out of range or not `ok`, and none in the gradient."""
    inside = (z >= 0) & (z <= HIGHEST_REDSHIFT)
    value = function(jnp.where(inside, z, 0.0))
    good = (ok & inside).reshape(z.shape + (1,) * (value.ndim - z.ndim))
    return jnp.where(good, value, jnp.nan)
