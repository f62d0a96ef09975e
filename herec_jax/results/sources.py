"""Whether a solve followed all that a source did to the gas."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Bool, Float

from ..evolution.deposit import supply
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..evolution.late import Late
from ..evolution.stiff import constant
from ..tables.clock import Clock
from ..universe.injection import Sources

_LOOKS, _ENDS = 32, (np.s_[:-1], np.s_[1:])  # at the sources in each step
_MOST_MISSED = 0.01  # of the gas's heat or electrons
_ROUNDEST_PEAK = 0.1  # of a feature that the steps resolve, over the sum of a step's ends
_MOST_DOUBT = 0.01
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
        for fault, message in zip(self, _MESSAGES, strict=True):
            if (size := np.ravel(fault.size)).max() >= 1:
                raise ValueError(message.format(z=np.ravel(fault.z)[size.argmax()]))


_MESSAGES = Faults(
    unfinished=(  # pyright: ignore[reportArgumentType]
        "the gas cannot be followed past z = {z:.4g}: there a source is not finite, takes more "
        "heat or electrons than the gas has, or has changed so often that the steps are used up, "
        "for which a higher Settings.resolution has more"
    ),
    spike=(  # pyright: ignore[reportArgumentType]
        "the steps do not resolve the energy deposited near z = {z:.4g}: widen that spike to 1% of "
        "1 + z, or raise Settings.resolution"
    ),
    early=(  # pyright: ignore[reportArgumentType]
        "a source moves T_m by more than 2% at z = {z:.4g}, before the photons have cooled to "
        "5800 K, when T_m is taken to be their temperature"
    ),
    transfer=(  # pyright: ignore[reportArgumentType]
        "a source changes the gas faster than hydrogen's photons are followed, near z = {z:.4g}"
    ),
)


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

    A source with unknowns of its own answers for this era itself, in its `start`.
    """
    sources = late.equations.sources
    plain = [source for source, size in zip(sources.each, sources.sizes, strict=True) if not size]
    equations = replace(late.equations, sources=Sources(each=tuple(plain), sizes=(0,) * len(plain)))
    y = Unknowns.of(late.course.value[0])._replace(own=jnp.zeros(0))
    epochs, ions = gas.on(Clock(_EARLY, 0 * _EARLY)), y.ions(gas.helium, 1.0)
    supplied = supply(gas, epochs.z, epochs.scaled_hubble)
    heat = jax.vmap(lambda now: equations.given(now, ions, y)[0].heat)(supplied)
    shift = heat / (1.5 * epochs.scaled_T * epochs.compton * ions.electrons)
    return _worst(jnp.nan_to_num(jnp.abs(shift)) / _MOST_EARLY, epochs.z)


def faults(late: Late, gas: Gas) -> Faults:
    late, gas = constant((late, gas))
    reached = late.course.reached
    return Faults(
        unfinished=Fault(size=1.0 * (reached < gas.time(0.0)), z=gas.redshift(reached)),
        spike=_spike(late),
        early=_early(late, gas),
        transfer=_transfer(late),
    )
