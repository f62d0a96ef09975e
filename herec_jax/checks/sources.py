"""Whether a solve followed all that a source did to the gas."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ..atoms.tables import classical_case_b
from ..evolution.deposit import Supply, supply, surroundings
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..evolution.hot import above_the_photons
from ..evolution.late import Late
from ..evolution.stiff import constant
from ..evolution.track import Track
from ..tables.clock import START, Clock
from ..universe.injection import Sources
from ..universe.source import is_built_in

_LOOKS, _ENDS = 32, (np.s_[:-1], np.s_[1:])  # at the sources in each step
_MOST_MISSED = 0.01  # of the gas's heat or electrons
_ROUNDEST_PEAK = 0.1  # of a feature that the steps resolve, over the sum of a step's ends
_MOST_DOUBT = 0.01
_MOST_LEFT_OUT, _HOTTEST = 0.025, 8000.0  # of the rate of cooling; K
_EARLY = -np.log(5800.0) - np.arange(0, 2, 0.004)  # times before hydrogen's clock
_MOST_EARLY = 0.02  # of T_m


class Fault(NamedTuple):
    size: Float[Array, "*zone"]  # too large from 1 on
    z: Float[Array, "*zone"]


class Faults(NamedTuple):
    """The worst of each kind."""

    unfinished: Fault
    spike: Fault
    early: Fault
    transfer: Fault

    @property
    def are_small(self) -> Bool[Array, ""]:
        return jnp.stack([fault.size < 1 for fault in self]).all()

    def explain(self) -> None:
        """Raise ValueError for the first that is too large."""
        for kind, fault in self._asdict().items():
            if (size := np.ravel(fault.size)).max() >= 1:
                raise ValueError(_MESSAGES[kind].format(z=np.ravel(fault.z)[size.argmax()]))


_MESSAGES = {
    "unfinished": (
        "the gas cannot be followed past z = {z:.4g}: there a source is not finite, takes more "
        "heat or electrons than the gas has, or has changed so often that the steps are used up, "
        "for which a higher Settings.resolution has more"
    ),
    "spike": (
        "the steps do not resolve the energy deposited near z = {z:.4g}: widen that spike to 1% of "
        "1 + z, or raise Settings.resolution"
    ),
    "early": (
        "a source moves T_m by more than 2% at z = {z:.4g}, before the photons have cooled to "
        "5800 K, when T_m is taken to be their temperature"
    ),
    "transfer": (
        "a source changes the gas faster than hydrogen's photons are followed, near "
        "z = {z:.4g}: widen or weaken that burst"
    ),
}


def _worst(sizes: Float[Array, " place"], z: Float[Array, " place"]) -> Fault:
    return Fault(size=sizes.max(), z=z[sizes.argmax()])


def _spike(late: Late) -> Fault:
    """How far what the sources do within a step lies outside what they do at its two ends.

    That counts against what the gas has, and gains and loses in the step. A lone value that towers
    over its neighbours is the foot of a spike whose height is not known.
    """
    equations, time = late.equations, jnp.minimum(late.course.time, late.course.reached)
    supplies, moments = jax.vmap(equations.supplies.at)(time), jax.vmap(equations.moments.at)(time)
    before, after = (jax.tree.map(lambda x, part=part: x[part], supplies) for part in _ENDS)
    last, y = jax.tree.map(lambda x: x[1:], moments), Unknowns.of(late.course.value[1:])
    ions, length = y.ions(equations.helium, last.primordial_helium), jnp.diff(time)
    compton = length * last.gas.compton * ions.electrons / (1 + ions.electrons)
    held = 1.5 * last.gas.scaled_T * jnp.exp(y.log_ratio) * (1 + compton)
    lost = last.shell.ionized_share(ions.HI)

    def gains(share: ArrayLike) -> Float[Array, "kind step"]:
        """Relative ones, if the sources stayed as they are this far through each step."""
        now = jax.tree.map(lambda a, b: a + share * (b - a), before, after)
        gained, own = jax.vmap(equations.given)(now, ions, y)
        freed = gained.ionizations * ions.HI + gained.helium + gained.excitations * lost
        return length * jnp.vstack([gained.heat / held, freed / ions.electrons, own.T / now.hubble])

    gained = jax.lax.map(gains, np.linspace(0, 1, _LOOKS + 1))
    ends, size = jnp.stack([gained[0], gained[-1]]), jnp.abs(gained)
    beyond = jnp.maximum(gained.max(0) - ends.max(0), ends.min(0) - gained.min(0))
    missed = beyond / (_MOST_MISSED + _ROUNDEST_PEAK * (size[0] + size[-1]))
    is_lone = (size[1:-1] > 1e6 * (size[:-2] + size[2:]) + 1e-280).any(0)
    return _worst(jnp.nan_to_num(jnp.maximum(missed, is_lone), nan=1.0).max(0), last.gas.z)


def _transfer(late: Late) -> Fault:
    return _worst(late.transfer.doubt() / _MOST_DOUBT, late.transfer.moments.gas.z)


def _early(late: Late, gas: Gas) -> Fault:
    """Compton scattering holds T_m against the heat, unless that is enormous.

    A built-in source with unknowns of its own follows this era itself, which would be slow here.
    """
    each = zip(late.equations.sources.each, late.equations.sources.sizes, strict=True)
    kept = [(source, size) for source, size in each if not (size and is_built_in(source))]
    sources = Sources(each=tuple(s for s, _ in kept), sizes=tuple(size for _, size in kept))
    equations, y = replace(late.equations, sources=sources), Unknowns.of(late.course.value[0])
    epochs, ions = gas.on(Clock(_EARLY, 0 * _EARLY)), y.ions(gas.helium, 1.0)

    def heat_at(now: Supply) -> Array:
        around = surroundings(gas.cosmology, now, ions.electrons, ions.HI, y.log_ratio)
        own = sources.start(gas.cosmology, around)
        return equations.given(now, ions, y._replace(own=own))[0].heat

    heat = jax.vmap(heat_at)(supply(gas, epochs.z, epochs.scaled_hubble))
    shift = heat / (1.5 * epochs.scaled_T * epochs.compton * ions.electrons)
    return _worst(jnp.nan_to_num(jnp.abs(shift)) / _MOST_EARLY, epochs.z)


def faults(late: Late, gas: Gas) -> Faults:
    late, gas = constant((late, gas))
    reached, cosmology = late.course.reached, gas.cosmology
    is_smooth = cosmology.deposition is None and cosmology.efficiency is None
    is_smooth &= all(map(is_built_in, cosmology.sources or ()))
    return Faults(
        unfinished=Fault(size=(reached < gas.time(0.0)).astype(float), z=gas.redshift(reached)),
        spike=Fault(size=jnp.zeros(()), z=jnp.zeros(())) if is_smooth else _spike(late),
        early=_early(late, gas),
        transfer=_transfer(late),
    )


def strain(gas: Gas, clock: Clock, hydrogen: Track, temperature: Track) -> Float[Array, ""]:
    """Of a solve with no source, which lacks hot gas: from 1 on, T_m may be wrong by 2%.

    The terms left out are weighed against the expansion and Compton scattering, which undo them.
    """
    gas, logit, temperature = constant((gas, hydrogen, temperature))
    now = gas.on(clock.part(np.s_[START - 1 :]))
    x, T = jax.nn.sigmoid(logit.value), now.scaled_T * jnp.exp(temperature.value)
    captured = classical_case_b(T) * now.scaled_density / now.scaled_hubble * x**2
    shared = jnp.abs(logit.slope * x * (1 - x) + 0.55 * captured)
    error = shared / (2 * (1 + gas.helium + x) + now.compton * x)
    sizes = above_the_photons(temperature.value) * jnp.maximum(error / _MOST_LEFT_OUT, T / _HOTTEST)
    return jnp.where(now.time < gas.time(0.0), sizes, 0.0).max()
