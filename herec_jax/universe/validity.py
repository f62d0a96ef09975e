"""Which inputs describe a supported universe: as a flag under transformations, else as an error."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool

from ..compilation import is_traced, require_float64
from ..copies import changed
from . import background, clumping
from .cosmology import PARAMETERS, Cosmology, check_range
from .efficiency import EfficiencyTable, ShareTable
from .expansion import LATEST_START, HubbleTable
from .neutrinos import LEEWAY, SHARE, Neutrinos
from .parameter import Parameter, check, numbers_of, with_numbers
from .snapshot import Snapshot
from .varying import PowerLawConstants, StepConstants
from .zones import Zones

HIGHEST_REDSHIFT = 1e11
OWN_MODELS = (EfficiencyTable, ShareTable, HubbleTable, PowerLawConstants, StepConstants)
EXPANSION_ADVICE = "tabulate it from z = 0 to 1e9, with ten or more rows to each e-fold of 1 + z"
_HOTTEST = 12000.0  # K: above the start of every clock
# Any value of these in range is harmless. Judged alone, they stay shared by the rows of a batch.
_HARMLESS = ("A_2s1s", "alpha_ratio", "m_e_ratio", "p_ann", "T_cmb", "decay_fraction", "decay_rate")
_LOG_STRETCH, _FASTEST_CHANGE = np.arange(0, 9.0, 0.01), 0.5  # ln(1 + z); d ln Rydberg / d that
_REDSHIFTS = np.expm1(np.concatenate([np.linspace(0, 3, 61), np.linspace(3.25, 9.5, 26)]))
_RECOMBINING, _MOST_DOUBT = np.geomspace(50, 4000, 200), 1e-3  # of H, relatively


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


def _resolved(cosmology: Cosmology) -> Bool[ArrayLike, " z"]:
    """Whether a user's H(z) is known well enough while the atoms recombine."""
    if cosmology.expansion is None:
        return np.ones(1, bool)
    z = jnp.minimum(_RECOMBINING, _highest_redshift(cosmology))
    return background.hubble_doubt(cosmology, z) < _MOST_DOUBT


def _massive_share(cosmology: Cosmology) -> Array:
    assert cosmology.neutrinos is not None
    return cosmology.neutrinos.within(cosmology.N_eff).shares().sum() + SHARE * (cosmology.m_nu > 0)


def _neutrinos_fit(cosmology: Cosmology) -> Array | bool:
    if cosmology.neutrinos is None:
        return True
    return cosmology.neutrinos.in_range() & (_massive_share(cosmology) <= cosmology.N_eff + LEEWAY)


def _constants_keep(cosmology: Cosmology) -> dict[str, Bool[Array, " z"]]:
    """Where they keep each rule, so that the tables hold and the clock runs on steadily."""
    if cosmology.constants is None:
        return {}
    if np.shape(jax.tree.leaves(jax.eval_shape(cosmology.constants, jnp.ones(())))) != (2,):
        raise ValueError("constants(z) must return two numbers, alpha_ratio and m_e_ratio")
    z, rules = np.expm1(_LOG_STRETCH), {}
    (alpha, m_e), (d_alpha, d_m_e) = jax.jvp(
        partial(background.constants, cosmology), (z,), (1 + z,)
    )
    for name, ratio in (("alpha_ratio", alpha), ("m_e_ratio", m_e)):
        limits = PARAMETERS[name]
        rules[f"{name} must be positive"] = ratio > 0
        rule = f"above z = 500, {name} must be within {limits.low:g} to {limits.high:g}"
        rules[rule] = limits.holds(ratio) | (z < 500)
    energy, slope = alpha**2 * m_e, 2 * d_alpha / alpha + d_m_e / m_e
    rise = jnp.diff(jnp.log(energy), prepend=jnp.log(energy[:1])) / _LOG_STRETCH[1]
    rule = f"alpha^2 m_e must change smoothly, no faster than (1 + z)^{_FASTEST_CHANGE:g}"
    rules[rule] = (jnp.abs(rise) <= _FASTEST_CHANGE) & ~(jnp.abs(slope) > _FASTEST_CHANGE)
    rule = "alpha^2 m_e today must be below T_cmb / 1 K, near which the atoms' tables end"
    return rules | {rule: (energy < cosmology.T_cmb) | (z > 0)}


def _gives_numbers(function: Callable | None) -> Array | bool:
    """A function of the gas need not hold for every state, but must for some."""
    if function is None:
        return True
    if isinstance(function, EfficiencyTable):
        return jnp.stack([jnp.isfinite(rows).all() for rows in jax.tree.leaves(function)]).all()
    z, x_e = np.array([1500.0, 1100, 700, 100]), np.array([0.9, 0.15, 1e-3, 3e-4])
    powers = jax.tree.leaves(function(z, x_e, 2 * z))
    return jnp.stack([jnp.isfinite(power).any() for power in powers]).all()


def _only_if(model: Any, sound: ArrayLike) -> Any:
    """The model, or a harmless one of its kind."""
    if model is None or isinstance(model, Snapshot):
        return model and model.only_if(sound)
    if isinstance(model, HubbleTable):
        z = np.geomspace(1, 1e5, model.z.size) - 1
        harmless = HubbleTable(z, 70 * (1 + z) ** 1.45)
    elif isinstance(model, EfficiencyTable):
        harmless = EfficiencyTable(np.arange(model.z.size), np.zeros(model.f.shape))
        if isinstance(model, ShareTable):
            x_e = np.linspace(0, 1, model.x_e.size)
            harmless = ShareTable(x_e, np.zeros(model.shares.shape), harmless)
    elif isinstance(model, Neutrinos):
        harmless = Neutrinos(np.zeros(model.masses.shape), degeneracies=0.1)
    elif isinstance(model, Zones):
        harmless = Zones(
            np.full(model.volumes.shape, 1 / model.volumes.size), np.ones(model.volumes.shape)
        )
    elif type(model) in OWN_MODELS:
        harmless = type(model)()
    else:
        return model
    pairs = zip(jax.tree.leaves(model), jax.tree.leaves(harmless), strict=True)
    return jax.tree.unflatten(jax.tree.structure(model), [jnp.where(sound, *xs) for xs in pairs])


def _in_range(value: Array, parameter: Parameter) -> Array:
    return jnp.where(parameter.holds(value), value, parameter.default)


def sanitize(cosmology: Cosmology) -> tuple[Cosmology, Bool[Array, ""]]:
    """The cosmology, or the default one in place of a bad one, and whether it was good.

    Solving a harmless stand-in keeps NaN out of the gradients that a batch shares.
    """
    expanding = _covered(cosmology) & _expanding(cosmology).all() & jnp.all(_resolved(cosmology))
    sound = {
        "expansion": expanding,
        "neutrinos": _neutrinos_fit(cosmology),
        "constants": jnp.array([kept.all() for kept in _constants_keep(cosmology).values()]).all(),
        "deposition": _gives_numbers(cosmology.deposition),
        "efficiency": _gives_numbers(cosmology.efficiency),
        "zones": cosmology.zones is None or cosmology.zones.are_possible(),
    }
    models = {name: _only_if(getattr(cosmology, name), sound[name]) for name in sound}
    good = clumping.possible(cosmology)
    if not cosmology.decays:
        good &= cosmology.decay_fraction * cosmology.decay_rate == 0
    for name, model in models.items():
        good &= sound[name] & (model.is_sound if isinstance(model, Snapshot) else True)
    for _, value, parameter in numbers_of(cosmology.sources):
        good &= parameter.holds(value)
    if cosmology.sources:
        models["sources"] = tuple(with_numbers(source, _in_range) for source in cosmology.sources)
    numbers, in_range = cosmology.numbers(), {}
    for name, value in numbers.items():
        in_range[name] = PARAMETERS[name].holds(value)
        good &= in_range[name]
    for name, value in numbers.items():
        keep = in_range[name] if name in _HARMLESS else good
        numbers[name] = jnp.where(keep, value, PARAMETERS[name].default)
    return changed(cosmology, **numbers, **models), good


def _listed(cosmology: Cosmology, *names: str) -> str:
    return ", ".join(f"{name} = {float(getattr(cosmology, name)):g}" for name in names)


def explain(cosmology: Cosmology) -> None:
    """Raise ValueError for whatever is wrong with a concrete cosmology."""
    for name, value in cosmology.numbers().items():
        check_range(name, float(value))
    for name, value, parameter in numbers_of(cosmology.sources):
        check(name, float(value), parameter)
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
    for rule, kept in _constants_keep(cosmology).items():
        if not kept.all():
            z = np.expm1(_LOG_STRETCH[kept.argmin()])
            alpha, m_e = background.constants(cosmology, z)
            raise ValueError(
                f"constants gives alpha_ratio = {alpha:g} and m_e_ratio = {m_e:g} at z = {z:.4g}: "
                f"{rule}"
            )
    if not (expanding := np.asarray(_expanding(cosmology))).all():
        z = _REDSHIFTS[expanding.argmin()]
        if cosmology.expansion is not None:
            raise ValueError(f"expansion is not positive and finite at z = {z:.3g}")
        values = _listed(cosmology, "omega_b", "omega_cdm", "m_nu", "h", "Omega_k", "w0", "wa")
        raise ValueError(f"no such universe: H^2 <= 0 at z = {z:.3g} for {values}")
    if not (resolved := np.asarray(_resolved(cosmology))).all():
        fault = "has too few rows" if isinstance(table, HubbleTable) else "has stopped changing"
        raise ValueError(
            f"expansion {fault} at z = {_RECOMBINING[resolved.argmin()]:.0f}, where H must be "
            f"known to {_MOST_DOUBT:g}: {EXPANSION_ADVICE}"
        )
    for name in ("deposition", "efficiency"):
        if not _gives_numbers(getattr(cosmology, name)):
            raise ValueError(f"{name} is not finite")
    if cosmology.zones is not None:
        cosmology.zones.explain()
        if not clumping.possible(cosmology):
            raise ValueError("give either zones, or clumping and delta_2, which make three of them")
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
