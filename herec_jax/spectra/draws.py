"""The random universes to which the spectra are fitted.

Each has a few extensions switched on, since users vary a few at a time. None has running constants,
a built-in source or `with_shift_and_bump`, which are kept to test the fit on what it has not seen.
"""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.random import Generator

from ..compilation import compiled
from ..results.distances import distance, horizon
from ..results.history import History
from ..solve import solve
from ..universe.cosmology import PARAMETERS, Cosmology
from ..universe.zones import DENSEST, Zones
from .result import Primordial

_WAVES = 24
_AMPLITUDES = np.array([0.35, 0.2, 0.12, 0.12, 0.15, 0.3, 0.5])  # which move the peaks alike
_EXTENSIONS_AT_ONCE = {0: 0.04, 1: 0.26, 2: 0.34, 3: 0.2, 4: 0.1, 6: 0.06}  # and how often
_MOST_ANGLE = 0.12  # how far its logarithm may be from the centre's
_WARM, _HOT = 0.12, 0.06  # the shares of them whose gas a faint or a strong decay heats

Fields = dict[str, Any]  # of a `Universe`, as numbers and lists of them
Extension = Callable[[Fields, float, Generator], Fields]  # from the centre and the reach


class Design(NamedTuple):
    """Where the universes lie."""

    centre: dict[str, float]  # fields of `Cosmology` and `Primordial` that are not the default
    widen: float  # a factor on every range


class Ripple(eqx.Module):
    """A random change of ln x_e: waves, which are larger after recombination, and one bump."""

    height: ArrayLike = 0.0
    wavenumbers: Float[ArrayLike, " wave"] = eqx.field(default_factory=lambda: np.zeros(_WAVES))
    phases: Float[ArrayLike, " wave"] = eqx.field(default_factory=lambda: np.zeros(_WAVES))
    bump: ArrayLike = 0.0
    place: ArrayLike = 7.0  # this, the width and the waves are in ln(1 + z)
    width: ArrayLike = 1.0

    def __call__(self, z: Array) -> Array:
        u = jnp.log1p(z)
        waves = jnp.cos(self.wavenumbers * u + self.phases).sum() * np.sqrt(2 / _WAVES)
        late = jax.nn.sigmoid(4 * (np.log(350) - u))
        bump = self.bump * jnp.exp(-(((u - self.place) / self.width) ** 2) / 2)
        return jnp.expm1(self.height * (1 + 3 * late) * waves + bump)


class Universe(NamedTuple):
    fields: Fields  # of a `Cosmology`, `Primordial` and `Ripple`, and a logit spline's `amplitudes`

    def _own(self, kind: type) -> Fields:
        return {name: self.fields[name] for name in kind.__annotations__ if name in self.fields}

    @property
    def primordial(self) -> Primordial:
        return Primordial(**self._own(Primordial))

    def history(self) -> History:
        ripple, amplitudes = self._own(Ripple), self.fields.get("amplitudes", 0 * _AMPLITUDES)
        others = {*ripple, *self._own(Primordial), "amplitudes"}
        fields = {name: x for name, x in self.fields.items() if name not in others}
        if "zones" in fields:
            fields["zones"] = Zones(*fields["zones"])
        history = solve(Cosmology(**fields, decays=False))
        if not ripple and "amplitudes" not in self.fields:
            return history
        arrays = {name: np.asarray(x) for name, x in (vars(Ripple()) | ripple).items()}
        return _changed(history, Ripple(**arrays), np.asarray(amplitudes))


@compiled
def _changed(history: History, ripple: Ripple, amplitudes: ArrayLike) -> History:
    return history.perturbed(ripple).with_logit_spline(amplitudes)


@lru_cache(1)
def _usual(*centre: tuple[str, float]) -> History:
    return Universe(dict(centre)).history()


def _within_range(name: str, value: float) -> float:
    return float(np.clip(value, PARAMETERS[name].low, PARAMETERS[name].high))


def _shifted(
    name: str, down: float, up: float, centre: Fields, reach: float, random: Generator
) -> Fields:  # fmt: skip
    return {name: _within_range(name, centre[name] + reach * random.uniform(down, up))}


def _optical_depth(centre: Fields, reach: float, random: Generator) -> Fields:
    return {"tau": float(np.clip(centre["tau"] + reach * random.uniform(-0.05, 0.16), 0.008, 0.3))}


def _dark_energy(centre: Fields, reach: float, random: Generator) -> Fields:
    """Half of them lie along the valley that distances leave open."""
    w0 = random.uniform(-1.0, 0.8)
    wa = random.uniform(-3.0, 1.5) if random.random() < 0.5 else -3.5 * w0 + random.normal(0, 0.4)
    w0 = _within_range("w0", centre["w0"] + reach * w0)
    return {"w0": w0, "wa": _within_range("wa", min(centre["wa"] + reach * wa, -0.25 - w0))}


def _clumping(_: Fields, reach: float, random: Generator) -> Fields:
    fields = {"clumping": _within_range("clumping", reach * random.uniform(0, 2.1))}
    if random.random() < 0.5:
        return fields
    ranges = {"delta_1": (0.05, 0.8), "delta_2": (0.7, 1.5), "f_2": (0.0, 0.7)}
    return fields | {name: random.uniform(*limits) for name, limits in ranges.items()}


def _decay(_: Fields, reach: float, random: Generator) -> Fields:
    """Half of these outlive the universe."""
    rate = 10 ** random.uniform(-21, -13)
    power = reach * random.uniform(0, 6e-25) * (1 + rate / 2e-14)
    return {"decay_rate": rate, "decay_fraction": power / rate}


def _dense_zone(_: Fields, reach: float, random: Generator) -> Fields:
    density, baryons = random.uniform(3, DENSEST), min(reach, 1.5) * random.uniform(0, 0.5)
    volume = baryons / density
    return {"zones": [[1 - volume, volume], [(1 - baryons) / (1 - volume), density]]}


def _waves(_: Fields, reach: float, random: Generator) -> Fields:
    length = 0.03 * 20 ** random.random()
    return {
        "height": reach * random.uniform(0, 0.5) * np.sqrt(length),
        "wavenumbers": random.normal(0, 1 / length, _WAVES),
        "phases": random.uniform(0, 2 * np.pi, _WAVES),
    }


def _bump(_: Fields, reach: float, random: Generator) -> Fields:
    """At cosmic dawn, at last scattering, or among helium's electrons."""
    z, heights, widths = [
        ((15, 300), (-1, 5.5), (0.15, 0.8)),
        ((600, 1600), (-0.5, 0.6), (0.015, 0.25)),
        ((1600, 6000), (-0.6, 0.8), (0.04, 0.3)),
    ][random.integers(3)]
    place, width = random.uniform(*np.log(z)), np.exp(random.uniform(*np.log(widths)))
    most = min(heights[1], 5.5 - 1.4 * (place - np.log(20))) if z[0] < 100 else heights[1]
    return {"bump": reach * random.uniform(heights[0], most), "place": place, "width": width}


def _spline(_: Fields, reach: float, random: Generator) -> Fields:
    return {"amplitudes": 2.5 * reach * random.normal(0, _AMPLITUDES)}


# Each extension, and how often it is chosen against the others.
_NUMBERS: dict[Extension, float] = {
    partial(_shifted, "Yp", -0.25, 0.25): 3,
    partial(_shifted, "N_eff", -2.2, 3.3): 4,
    partial(_shifted, "m_e_ratio", -0.34, 0.34): 5,
    partial(_shifted, "alpha_ratio", -0.07, 0.07): 1.5,
    partial(_shifted, "T_cmb", -0.35, 0.35): 1.5,
    partial(_shifted, "A_2s1s", -3.5, 5.0): 1,
    partial(_shifted, "p_ann", 0.0, 9e-27): 1.5,
    partial(_shifted, "m_nu", -0.15, 1.05): 4,
    partial(_shifted, "Omega_k", -0.17, 0.06): 3.5,
    _optical_depth: 4,
    _dark_energy: 3,
    _clumping: 1.5,
}
_SHAPES: dict[Extension, float] = {_decay: 1, _dense_zone: 1, _waves: 3, _bump: 4, _spline: 5}


@compiled
def _h_for(cosmology: Cosmology, z_star: Array, angle: Array) -> Array:
    """That which gives about this angle, or else the nearest in range."""

    def improve(_: int, h: Array) -> Array:
        trial = cosmology.replace(h=h)
        found = horizon(trial, z_star).value / distance(trial, z_star).value
        return jnp.clip(h * (angle / found) ** 3, PARAMETERS["h"].low, PARAMETERS["h"].high)

    return jax.lax.fori_loop(0, 10, improve, jnp.asarray(cosmology.h))


def _extensions(centre: Fields, widen: float, is_plain: bool, random: Generator) -> Fields:
    """A plain one gets faint waves, since other `Settings` change its history as much."""
    kinds = _NUMBERS if is_plain else _NUMBERS | _SHAPES
    count = random.choice(list(_EXTENSIONS_AT_ONCE), p=list(_EXTENSIONS_AT_ONCE.values()))
    chances = np.array(list(kinds.values())) / sum(kinds.values())
    fields = _waves(centre, 0.06 * widen, random) if is_plain and random.random() < 0.4 else {}
    for index in random.choice(len(kinds), count, replace=False, p=chances):
        fields |= list(kinds)[index](centre, widen * random.choice([0.3, 1.0, 1.0]), random)
    if "zones" in fields or "decay_rate" in fields:  # too many kinds of program to compile
        fields = {name: x for name, x in fields.items() if name not in ("clumping", "delta_2")}
    return fields


def _heated(fields: Fields, widen: float, random: Generator) -> Fields:
    """Some get a slow decay, since gas at only 1e4 K moves CAMB's nonlinear lenses by 1%."""
    lot = random.random()
    if lot > _WARM + _HOT or fields["decay_rate"] or fields["clumping"] or "zones" in fields:
        return fields
    rate = 10 ** random.uniform(-27.5, -25.2) if lot < _WARM else random.uniform(1e-25, 9e-25)
    return fields | {"decay_rate": widen * rate, "decay_fraction": 1.0}


def _attempt(design: Design, usual: History, is_plain: bool, random: Generator) -> Universe:
    """The densities follow z_star, and h follows the angle, as data make them."""
    centre = vars(Primordial()) | Cosmology().numbers() | design.centre
    reach = design.widen * random.choice([0.2, 0.5, 1.0], p=[0.35, 0.4, 0.25])

    def spread(width: float) -> float:
        return reach * random.uniform(-width, width)

    fields = centre | {"tau": centre["tau"] * np.exp(spread(0.7))}
    fields |= _extensions(centre, design.widen, is_plain, random)
    fields["A_s"] *= np.exp(2 * (fields["tau"] - centre["tau"]) + spread(0.35))
    fields["n_s"] += spread(0.15)
    density = float((1 + Universe(fields).history().z_star) / (1 + usual.z_star))
    density *= (fields["T_cmb"] / centre["T_cmb"]) ** 4
    radiation = 1 + 0.14 * (fields["N_eff"] - centre["N_eff"])
    fields["omega_b"] *= density * np.exp(spread(0.25))
    fields["omega_cdm"] *= density * radiation * np.exp(spread(0.33))
    angle = usual.theta_star * np.exp(spread(random.choice([0.01, _MOST_ANGLE])))
    history = Universe(fields).history()
    fields["h"] = float(_h_for(history.cosmology, history.z_star, angle))
    if abs(np.log(Universe(fields).history().theta_star / usual.theta_star)) > _MOST_ANGLE:
        raise ValueError("no h gives the angle")
    return Universe(fields if is_plain else _heated(fields, design.widen, random))


def draw(design: Design, index: int, is_plain: bool = False) -> Universe:
    """The same universe whenever it is asked for. The first is the centre.

    One that `is_plain` is like those that the fit serves alone.
    """
    if index == 0:
        return Universe(design.centre)
    random, usual = np.random.default_rng([index, is_plain]), _usual(*design.centre.items())
    for _ in range(100):
        try:
            return _attempt(design, usual, is_plain, random)
        except ValueError:  # outside the range of the solver
            continue
    raise ValueError(f"found no possible universe for {design}")
