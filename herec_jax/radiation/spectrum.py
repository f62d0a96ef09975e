"""From a cosmology to the spectrum of its recombination radiation."""

from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from herec_kernels import hermite, slopes

from .. import constants as const
from ..checks import checked_evolution
from ..checks.faults import Faults
from ..checks.remedies import until_ok
from ..compilation import compiled, is_traced
from ..errors import unknown
from ..evolution.gas import Gas
from ..plan import Plan
from ..results.photons import each_row
from ..results.state import Zone
from ..settings import Settings, as_settings
from ..tables.stages import Stages
from ..universe import background, clumping, validity
from ..universe.arrays import one_cosmology
from ..universe.cosmology import Cosmology
from .grid import Grid
from .medium import FIRST_TIME, LAST_TIME, dark_recombinations, foreground
from .sources import Emitters, build_emitters, photons_today

SOURCES = ("H I", "He I", "He II")
FREQUENCY_RANGE = (0.1, 3000.0)  # GHz
_MOST_DARK = 0.05  # recombinations per nucleus whose light may be left out
_INTENSITY = const.PLANCK * const.C / (4 * np.pi * 1e-23)  # Jy/sr for a photon per cm^3 and ln nu


class RecombinationRadiation(eqx.Module):
    """The distortion of the CMB's spectrum that recombination leaves.

    Attributes:
        cosmology: What was solved.
        ok: False if the inputs were out of range. Every result is then NaN.
    """

    cosmology: Cosmology
    per_log_x: Float[Array, "*batch 3 x"]  # photons per hydrogen nucleus, for x = h nu / k T
    ok: Bool[Array, "*batch"]

    def __hash__(self) -> int:
        """By identity, so that `jax.jit` accepts a bound method."""
        return id(self)

    def _of(self, source: str | None) -> Float[Array, "*batch x"]:
        if source is None:
            return self.per_log_x.sum(-2)
        if source not in SOURCES:
            raise ValueError(unknown("source", source, SOURCES))
        return self.per_log_x[..., SOURCES.index(source), :]

    def intensity(self, nu: ArrayLike, source: str | None = None) -> Array:
        """In Jy/sr today, at frequencies in GHz from 0.1 to 3000.

        `source` is "H I", "He I" or "He II": the atom that last emitted the photons.
        """
        if not is_traced(nu):
            if (nu := np.asarray(nu)).dtype.kind not in "iuf":
                raise ValueError(f"nu = {nu!r} is not a real number")
            for bad in nu[~_in_range(nu)]:
                hint = f"; did you mean {bad / 1e9:g}?" if _in_range(bad / 1e9) else ""
                raise ValueError(f"nu = {bad:g} is outside its range 0.1 to 3000 GHz{hint}")
        return _intensity(self, source, jnp.asarray(nu, float))

    def photons(self, source: str | None = None) -> Array:
        """The net number per hydrogen nucleus, at all frequencies that reach us."""
        step = Grid(self.per_log_x.shape[-1]).step
        return jnp.where(self.ok, self._of(source).sum(-1) * step, jnp.nan)


def _in_range(nu: Array | np.ndarray) -> Array | np.ndarray:
    return (nu >= FREQUENCY_RANGE[0] * (1 - 1e-7)) & (nu <= FREQUENCY_RANGE[1] * (1 + 1e-7))


@compiled
def _intensity(radiation: RecombinationRadiation, source: str | None, nu: Array) -> Array:
    def row(radiation: RecombinationRadiation) -> Array:
        cosmology, photons, inside = radiation.cosmology, radiation._of(source), _in_range(nu)
        x = 1e9 * jnp.where(inside, nu, 1.0) / (const.HERTZ_PER_KELVIN * cosmology.T_cmb)
        nodes, unit = Grid(photons.size).log_x, _INTENSITY * background.hydrogen_density(cosmology)
        value = unit * hermite(jnp.log(x), nodes, photons, slopes(nodes, photons))
        return jnp.where(inside & radiation.ok, value, jnp.nan)

    return each_row(row, radiation)


@compiled
def _radiation(
    cosmology: Cosmology, plan: Plan, tables: Stages, emitters: Emitters
) -> tuple[RecombinationRadiation, Array, Faults]:
    cosmology, good = validity.sanitize(cosmology)

    def zone(overdensity: Array) -> tuple[Array, Array, Faults]:
        gas = Gas(cosmology, overdensity)
        solution, faults = checked_evolution(gas, plan, tables)
        tracks = Zone.of(solution.tracks, jnp.ones(()), overdensity)
        around = foreground(gas, tracks, plan.fineness, emitters.grid.times(FIRST_TIME, LAST_TIME))
        dark = dark_recombinations(gas, tracks, plan.fineness)
        return photons_today(emitters, tables, gas, solution, around), dark, faults

    if plan.has_zones:
        volume, overdensity = clumping.zones(cosmology)
        photons, dark, faults = jax.vmap(zone)(overdensity)
        photons, dark = (jnp.tensordot(volume * overdensity, x, 1) for x in (photons, dark))
    else:
        photons, dark, faults = zone(jnp.ones(()))
    ok = good & faults.are_small & jnp.isfinite(photons).all() & (dark < _MOST_DARK)
    return RecombinationRadiation(cosmology, photons, ok), dark, faults


def _attempt(cosmology: Cosmology, plan: Plan) -> tuple[RecombinationRadiation, Array, Faults]:
    emitters = build_emitters(plan.settings)
    radiation, dark, faults = _radiation(cosmology, plan, plan.tables(), emitters)
    if not is_traced((cosmology, dark)) and dark >= _MOST_DARK:
        validity.explain(cosmology)
        raise ValueError(
            f"the injected energy makes {dark:.2g} recombinations per nucleus, of helium or "
            f"after z = 550, whose light is not followed: the limit is {_MOST_DARK:g}"
        )
    return radiation, radiation.ok, faults


def recombination_radiation(
    cosmology: Cosmology, settings: Settings = Settings()
) -> RecombinationRadiation:
    """The lines and continua that H I, He I and He II emit as they recombine.

    A pure function, like `solve`. Injection is refused if it makes many atoms recombine after the
    photons have cooled to 1500 K, or much helium recombine again: that light is not followed.
    """
    cosmology, settings = one_cosmology(cosmology), as_settings(settings)
    if settings.hydrogen.transfer != "full" or settings.hydrogen.two_photon_shells < 2:
        raise ValueError(
            'the radiation needs hydrogen\'s transfer = "full", with two_photon_shells of 2 or more'
        )
    settings = replace(settings, helium=replace(settings.helium, he_ii="transfer"))
    return until_ok(_attempt, cosmology, settings, corrected=False)
