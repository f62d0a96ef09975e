"""The random universes to which the spectra are fitted.

Each has a few extensions switched on, since users vary a few at a time. None has clumping or
running constants, which are kept to test the fit on models that it has not seen.
"""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float
from numpy.random import Generator

from ..results.history import History
from ..solve import solve
from ..universe.cosmology import PARAMETERS, Cosmology
from .result import Primordial

_WAVES = 24
_BROAD = 208  # so many span the range, and the rest have fewer extensions and lie nearer the centre
# How often each field leaves the centre, and how far down and up it then goes.
_EXTENSIONS = {
    "Yp": (0.45, -0.125, 0.095),
    "N_eff": (0.5, -1.7, 1.5),
    "m_e_ratio": (0.4, -0.12, 0.12),
    "alpha_ratio": (0.25, -0.025, 0.025),
    "T_cmb": (0.2, -0.15, 0.15),
    "A_2s1s": (0.25, -2.0, 2.0),
    "p_ann": (0.2, 0.0, 1.6e-27),
    "m_nu": (0.35, -0.1, 0.42),
    "Omega_k": (0.12, -0.02, 0.02),
}
_MATTER = (0.13, 0.7)  # the range of Omega_m


class Design(NamedTuple):
    """Where the universes lie."""

    centre: dict[str, float]  # fields of `Cosmology` and `Primordial` that are not the default
    widen: float  # a factor on every range


class Ripple(eqx.Module):
    """A smooth random change of x_e, which is five times larger after recombination."""

    height: ArrayLike
    wavenumbers: Float[ArrayLike, " wave"]  # in ln(1 + z)
    phases: Float[ArrayLike, " wave"]

    def __call__(self, z: Array) -> Array:
        waves = jnp.cos(self.wavenumbers * jnp.log1p(z) + self.phases).sum() * np.sqrt(2 / _WAVES)
        late = jax.nn.sigmoid(4 * jnp.log(350 / (1 + z)))
        return jnp.expm1(self.height * (1 + 4 * late) * waves)


class Universe(NamedTuple):
    cosmology: Cosmology
    ripple: Ripple
    primordial: Primordial

    def history(self) -> History:
        return solve(self.cosmology).perturbed(self.ripple)


class Run(NamedTuple):
    universe: Universe
    draft: Float[np.ndarray, "5 ell"]
    exact: Float[np.ndarray, "5 ell"] | None


def central(design: Design) -> Universe:
    fields = dict(design.centre)
    primordial = Primordial(**{k: fields.pop(k) for k in vars(Primordial()) if k in fields})
    return Universe(Cosmology(**fields), Ripple(0.0, *np.zeros((2, _WAVES))), primordial)


def _extended(centre: Cosmology, widen: float, often: float, random: Generator) -> Cosmology:
    shifts = {
        name: random.uniform(down, up)
        for name, (chance, down, up) in _EXTENSIONS.items()
        if random.random() < often * chance
    }
    if random.random() < often * 0.28:
        shifts["w0"] = random.uniform(-0.3, 0.45)
        shifts["wa"] = random.uniform(-1.5, min(0.6, 0.6 - shifts["w0"]))
    fields = {
        name: float(np.clip(getattr(centre, name) + widen * shift, *PARAMETERS[name][1:3]))
        for name, shift in shifts.items()
    }
    if random.random() < often * 0.3:  # half of these outlive the universe
        rate = 10 ** random.uniform(-21, -13)
        power = widen * random.uniform(0, 9e-26) * (1 + rate / 2e-14)
        fields |= {"decay_rate": rate, "decay_fraction": power / rate}
    return centre.replace(**fields)


def _ripple(widen: float, often: float, random: Generator) -> Ripple:
    height = widen * random.uniform(0.01, 0.08) * (random.random() < often * 0.6)
    length = 0.05 * 10 ** random.random()
    return Ripple(
        height, random.normal(0, 1 / length, _WAVES), random.uniform(0, 2 * np.pi, _WAVES)
    )


def _attempt(design: Design, often: float, random: Generator) -> Universe:
    """The densities follow z_star, and h follows the angle, as data make them."""
    centre, widen = central(design), design.widen
    usual, reach = centre.history(), widen * random.choice([0.5, 1.0]) * (0.3 + 0.7 * often)

    def spread(width: float) -> float:
        return reach * random.uniform(-width, width)

    tau = float(np.asarray(centre.primordial.tau) * np.exp(spread(0.75) - 0.15 * reach))
    primordial = Primordial(
        tau=tau,
        A_s=centre.primordial.A_s * np.exp(2 * (tau - centre.primordial.tau) + spread(0.17)),
        n_s=centre.primordial.n_s + spread(0.09),
    )
    cosmology = _extended(centre.cosmology, widen, often, random)
    universe = Universe(cosmology, _ripple(widen, often, random), primordial)
    density = float((1 + universe.history().z_star) / (1 + usual.z_star))
    density *= (cosmology.T_cmb / centre.cosmology.T_cmb) ** 4
    radiation = 1 + 0.14 * (cosmology.N_eff - centre.cosmology.N_eff)
    cosmology = cosmology.replace(
        omega_b=cosmology.omega_b * density * np.exp(spread(0.12)),
        omega_cdm=cosmology.omega_cdm * density * radiation * np.exp(spread(0.18)),
    )
    angle = usual.theta_star * np.exp(spread(0.04 if random.random() < often * 0.4 else 0.004))
    for _ in range(4):
        found = universe._replace(cosmology=cosmology).history().theta_star
        cosmology = cosmology.replace(h=cosmology.h * float(angle / found) ** 5)
    return universe._replace(cosmology=cosmology)


def draw(design: Design, index: int) -> Universe:
    """The same universe whenever it is asked for. The first is the centre."""
    if index == 0:
        return central(design)
    random = np.random.default_rng(index)
    for _ in range(100):
        try:
            universe = _attempt(design, 1.0 if index < _BROAD else 0.55, random)
        except ValueError:  # outside the range of the solver
            continue
        c = universe.cosmology
        if _MATTER[0] < (c.omega_b + c.omega_cdm) / c.h**2 < _MATTER[1]:
            return universe
    raise ValueError(f"found no possible universe for {design}")
