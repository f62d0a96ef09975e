"""Whether a solve followed all that a source did to the gas."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid
from jaxtyping import Array, ArrayLike, Float

from ..evolution import peebles
from ..evolution.deposit import surroundings
from ..evolution.gas import Epoch, Gas
from ..evolution.heated import Unknowns
from ..evolution.hydrogen import HydrogenLog
from ..evolution.late import Late
from ..evolution.stiff import constant
from ..tables.clock import HYDROGEN_BEGINS, Clock
from ..tables.fineness import Fineness
from ..universe.injection import Sources, has_users_source
from ..universe.source import is_built_in
from .faults import Fault, Faults, worst

HOTTEST = 1e9  # K
_LOOKS, _ENDS = 32, (np.s_[:-1], np.s_[1:])  # at the sources in each step
_MOST_MISSED = 0.01  # of the gas's heat or electrons
_ROUNDEST_PEAK = 0.1  # of a feature that the steps resolve, over the sum of a step's ends
_MOST_DOUBT = 0.003  # at a resolution of 1 or more; with no source it is up to a third of that
_EARLY = -np.log(HYDROGEN_BEGINS) - np.arange(0, 2, 0.004)  # times before hydrogen's clock
_MOST_EARLY = 0.02  # of T_m


def _spike(late: Late) -> Fault:
    """How far what the sources do within a step lies outside what they do at its two ends.

    That counts against what the gas has, and gains and loses in the step. A lone value that towers
    over its neighbours is the foot of a spike whose height is not known.
    """
    equations, time = late.equations, jnp.minimum(late.course.time, late.course.reached)
    epochs = jax.vmap(equations.epochs.at)(time)
    before, after = (epochs.part(part) for part in _ENDS)
    y = Unknowns.of(late.course.value[1:])
    ions, length = y.ions(equations.helium, after.primordial_helium), jnp.diff(time)
    compton = length * after.compton * ions.electrons / (1 + ions.electrons)
    held = 1.5 * after.scaled_T * jnp.exp(y.log_ratio) * (1 + compton)
    reionized = peebles.ionized_share(after, ions.HI)

    def gains(share: ArrayLike) -> Float[Array, "kind step"]:
        """Relative ones, if the sources stayed as they are this far through each step."""
        now = jax.tree.map(lambda a, b: a + share * (b - a), before, after)
        gained, own = jax.vmap(equations.given)(now, ions, y)
        freed = gained.ionizations * ions.HI + gained.helium + gained.excitations * reionized
        return length * jnp.vstack([gained.heat / held, freed / ions.electrons, own.T / now.hubble])

    gained = jax.lax.map(gains, np.linspace(0, 1, _LOOKS + 1))
    ends, size = jnp.stack([gained[0], gained[-1]]), jnp.abs(gained)
    beyond = jnp.maximum(gained.max(0) - ends.max(0), ends.min(0) - gained.min(0))
    missed = beyond / (_MOST_MISSED + _ROUNDEST_PEAK * (size[0] + size[-1]))
    is_lone = (size[1:-1] > 1e6 * (size[:-2] + size[2:]) + 1e-280).any(0)
    return worst(jnp.nan_to_num(jnp.maximum(missed, is_lone), nan=1.0).max(0), after.z)


def _transfer(log: HydrogenLog, fineness: Fineness) -> Fault:
    """Roughly, the relative error of x_e if each factor is wrong by its second difference."""
    now, x = log.epochs, sigmoid(log.logit)
    flows = jax.tree.map(lambda flow: flow * now.dt / now.scaled_hubble, peebles.flows(log))
    bends = jnp.abs(jnp.diff(jnp.log(jnp.stack(peebles.factors(log))), 2))
    direct = now.dt * log.forcing.ionizations * sigmoid(-log.logit)
    ionizing = flows.photoionization + flows.excitation + direct
    restoring = 2 * flows.recombination + ionizing * jnp.exp(log.logit)
    missed = (jnp.pad(bends, ((0, 0), (1, 1))) * jnp.abs(jnp.stack(flows))).sum(0)
    most = _MOST_DOUBT / min(fineness.hydrogen_steps, 1.0) ** 2
    return worst(missed / (x + jnp.abs(restoring)) / most, now.z)


def _early(late: Late, gas: Gas) -> Fault:
    """Compton scattering holds T_m against the heat, unless that is enormous.

    A built-in source with unknowns of its own follows this era itself, which would be slow here.
    """
    each = zip(late.equations.sources.each, late.equations.sources.sizes, strict=True)
    kept = [(source, size) for source, size in each if not (size and is_built_in(source))]
    sources = Sources(each=tuple(s for s, _ in kept), sizes=tuple(size for _, size in kept))
    equations, y = replace(late.equations, sources=sources), Unknowns.of(late.course.value[0])
    epochs, ions = gas.on(Clock(_EARLY, 0 * _EARLY)), y.ions(gas.helium, 1.0)

    def heat_at(now: Epoch) -> Array:
        around = surroundings(gas.cosmology, now, ions.electrons, ions.HI, y.log_ratio)
        own = sources.start(gas.cosmology, around)
        return equations.given(now, ions, y._replace(own=own))[0].heat

    shift = jax.vmap(heat_at)(epochs) / (1.5 * epochs.scaled_T * epochs.compton * ions.electrons)
    return worst(jnp.nan_to_num(jnp.abs(shift)) / _MOST_EARLY, epochs.z)


def source_faults(late: Late, log: HydrogenLog, gas: Gas, fineness: Fineness) -> Faults:
    late, log, gas = constant((late, log, gas))
    course, today = late.course, gas.time(0.0)
    log_T = Unknowns.of(course.value).log_ratio - jnp.minimum(course.time, course.reached)
    last, hottest = gas.redshift(jnp.stack([course.reached, course.time[log_T.argmax()]]))
    return Faults(
        unfinished=Fault(size=(course.reached < today).astype(float), z=last),
        spike=_spike(late) if has_users_source(gas.cosmology) else None,
        early=_early(late, gas),
        transfer=_transfer(log, fineness),
        too_hot=Fault(size=jnp.exp(log_T.max()) / HOTTEST, z=hottest),
    )
