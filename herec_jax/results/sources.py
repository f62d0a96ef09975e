"""Whether a solve followed all that a source did to the gas."""

from dataclasses import replace
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..evolution.deposit import supply
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..evolution.late import Late
from ..evolution.stiff import constant
from ..tables.clock import Clock
from ..universe.injection import Sources

_WITHIN = np.linspace(0, 1, 9)  # a step
_MOST_MISSED = 0.01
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
)


def _worst(sizes: Float[Array, " place"], z: Float[Array, " place"]) -> Fault:
    return Fault(size=sizes.max(), z=z[sizes.argmax()])


def _spike(late: Late) -> Fault:
    """What the sources do within each step, against what they do at its two ends.

    The difference counts against what the gas has and gains. A lone value that towers over its
    neighbours is the foot of a spike whose height is not known.
    """
    equations, course = late.equations, late.course

    def step(start: Array, end: Array, values: Array) -> tuple[Array, Array]:
        y, last = Unknowns.of(values), equations.moments.at(end)
        ions = equations.ions(last, y)

        def gains(time: Array) -> Array:
            now = equations.moments.at(time).supply
            gained, own = equations.given(now, ions, y)
            freed = gained.ionizations * ions.HI + gained.helium
            excited = gained.excitations * last.shell.ionized_share(ions.HI)
            heat = gained.heat / (1.5 * last.gas.scaled_T * jnp.exp(y.log_ratio))
            return jnp.append(
                own / now.hubble, jnp.stack([heat, (freed + excited) / ions.electrons])
            )

        gained = (end - start) * jax.vmap(gains)(start + (end - start) * _WITHIN)
        ends, size = (gained[0] + gained[-1]) / 2, jnp.abs(gained)
        missed = jnp.abs((gained[1:-1] - ends).sum(0)) / (len(gained) - 1)
        missed /= _MOST_MISSED * (1 + size[0] + size[-1])
        is_lone = size[1:-1] > 1e6 * (size[:-2] + size[2:]) + 1e-200
        return jnp.nan_to_num(jnp.maximum(missed, is_lone.any(0)), nan=1.0).max(), last.supply.z

    time = jnp.minimum(course.time, course.reached)
    return _worst(*jax.vmap(step)(time[:-1], time[1:], course.value[1:]))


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
    )
