"""Whether a cascade followed all that its source injected."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .. import constants as const
from ..cascade.grid import HIGHEST, LOWEST
from ..cascade.lines import flat
from ..cascade.products import Products
from ..cascade.supply import Supply
from ..cascade.transport import Medium
from ..evolution.cascading import Cascades, Guide, Injection
from ..evolution.deposit import surroundings
from ..evolution.gas import Gas
from ..evolution.heated import Unknowns
from ..evolution.late import Late
from ..evolution.stiff import constant
from ..tables.clock import HYDROGEN_BEGINS
from ..universe.injection import Sources
from ..universe.source import Own, Source, Surroundings
from .faults import Fault, Faults, worst

_TINY = 1e-300
_MOST_ABOVE, _MOST_BELOW = 1e-3, 0.99  # shares of the energy outside the cascade's range
_MOST_CHANGE = 3e-3  # of x_e, relatively, by what is not followed
_MOST_HELIUM = 0.5  # ionizations of each atom, which would change x_e by about 1%
_MOST_FEEDBACK = 0.2  # change of the deposition: x_e is then within 4% of that of many more rounds
_MOST_UNEVEN = 0.1  # a Gaussian that gives this is still summed to 1e-4
_EARLY_STEP = 0.1
_EARLY = HYDROGEN_BEGINS * np.exp(_EARLY_STEP * (0.5 + np.arange(90)))  # K
_HELIUM_RECOMBINES = 5000.0, 7500.0  # scaled K


def _outside(products: Products) -> tuple[Array, Array]:
    """The shares of the energy above and below the cascade's range."""
    energy, amount = flat(products.photons, products.electrons, products.positrons)
    is_sound = (energy >= 0).all() & (amount >= 0).all() & (jnp.asarray(products.unseen) >= 0)
    above = (amount * (energy > 1.001 * HIGHEST)).sum() / products.total
    below = (amount * (energy < 0.999 * LOWEST)).sum() / (amount.sum() + products.at_rest + _TINY)
    return jnp.where(is_sound & jnp.isfinite(above), above, 1.0), below


def _spectrum(injection: Injection) -> Fault:
    """Powers, energies and numbers that are negative or not finite count as out of range."""
    amount, (above, below) = injection.samples.sum(1), injection.each_step(_outside)
    below = (below * amount).sum() / (amount.sum() + _TINY)
    sizes = jnp.where(amount == 0, 0.0, jnp.fmax(above / _MOST_ABOVE, below / _MOST_BELOW))
    return worst(jnp.where((injection.samples >= 0).all(1), sizes, 1.0), injection.gas.z)


def _distortion(gas: Gas, sources: Sources) -> Fault:
    """Roughly, the change of x_e by the CMB that early energy distorts.

    Heat of a share s of the CMB's energy gives y = s / 4 or mu = 1.4 s, or is thermalized, with the
    visibilities of Chluba 2016 (arXiv:1603.02496). At Lyman-alpha, where x = E / kT is about 39,
    the first adds y x (x - 4) to the photons, and the second mu (0.46 x - 1).
    """
    cosmology, epochs = gas.cosmology, gas.at_temperature(_EARLY)

    def power(source: Source, around: Surroundings) -> Array:
        return jnp.asarray(
            source.effect(cosmology, around, source.start(cosmology, around)).injected
        )

    ionized = surroundings(cosmology, epochs, 1 + 2 * gas.helium, jnp.zeros(()), jnp.zeros(()))
    ionized = Surroundings(*jnp.broadcast_arrays(*ionized))
    injected = sum(
        jax.vmap(lambda x, i=i: power(sources.each[i], x))(ionized) for i in sources.cascading
    )
    share = (
        injected * _EARLY_STEP / (epochs.hubble * const.RADIATION * _EARLY**4 / const.ELECTRON_VOLT)
    )
    survives, as_y = jnp.exp(-((epochs.z / 2e6) ** 2.5)), 1 / (1 + (epochs.z / 6e4) ** 2.58)
    changes = jnp.nan_to_num(share) * (1 + survives * (340 * as_y + 24 * (1 - as_y)))
    return Fault(size=changes.sum() / _MOST_CHANGE, z=epochs.z[changes.argmax()])


def _helium(cascades: Cascades, sources: Sources, guide: Guide) -> Fault:
    """The ionizations for each atom while it recombines, whose transfer does not know them."""
    cosmology, now = cascades.gas.cosmology, cascades.epochs
    early = np.s_[: len(guide) // 5]  # until the CMB is at about 2500 K

    def ionizations(gas: Surroundings, own: Own) -> Array:
        deposited = sources.effect(cosmology, gas, own).cascaded
        assert deposited is not None
        return deposited.helium * const.KELVIN_PER_EV / (const.HE_IONIZATION * gas.n_H * gas.hubble)

    y = Unknowns.of(guide)
    rates = jax.vmap(ionizations)(
        *jax.tree.map(lambda x: x[early], (cascades.surroundings(y), y.own))
    )
    (low, high), T = _HELIUM_RECOMBINES, now.scaled_T[early]
    neutral = 1 - now.primordial_helium[early]  # the rest of that channel ionizes He II
    counts = jnp.where((low < T) & (high > T), rates * neutral, 0.0) * cascades.span
    atoms = cascades.gas.helium + 0.01
    return Fault(size=counts.sum() / (_MOST_HELIUM * atoms), z=now.z[counts.argmax()])


def _near(amounts: Float[Array, " step"]) -> Float[Array, " step"]:
    """With those of the other steps, halved for each step between."""
    apart = np.abs(np.subtract.outer(*[np.arange(len(amounts))] * 2))
    return jnp.matmul(0.5**apart, amounts)


def _delayed_share(supply: Supply) -> Float[Array, " step"]:
    return jnp.abs(1 - supply.nodes[:, 0, :, 0].sum(-1))


def _spike(injection: Injection, supply: Supply) -> Fault:
    """How far the odd and the even samples of the power differ, under a smooth window."""
    steps, count = injection.samples.shape
    place = (np.arange(steps * count) + 0.5) / count - 0.5
    window = np.exp(-2 * np.subtract.outer(np.arange(steps), place) ** 2)
    uneven = jnp.abs(window @ ((-1) ** np.arange(place.size) * injection.samples.ravel()))
    sizes = uneven * _delayed_share(supply) / (_near(injection.samples.sum(1)) + _TINY)
    return worst(sizes / _MOST_UNEVEN, injection.gas.z)


def _change_by_medium(used: Medium, found: Medium) -> Float[Array, " step"]:
    """Roughly, that of the deposition if it were in the gas that was `found`."""
    hydrogen = jnp.abs(found.HI - used.HI) / (found.HI + 0.02)
    helium = jnp.abs(found.HeIII - used.HeIII) / (found.HeI + found.HeII + 0.002)
    return 0.3 * (hydrogen + helium)


def _change_by_power(used: Injection, found: Injection, supply: Supply) -> Float[Array, " step"]:
    """The same, for a source whose power depends on the gas."""
    amount = used.samples.sum(1)
    wrong = jnp.abs(found.samples.sum(1) - amount)
    return _near(wrong * _delayed_share(supply)) / (_near(amount) + _TINY)


def _worst_of(faults: list[Fault]) -> Fault | None:
    return worst(*map(jnp.stack, zip(*faults, strict=True))) if faults else None


def with_cascade_faults(faults: Faults, late: Late, settled_above: float) -> Faults:
    late = constant(late)
    cascades, guide, sources = late.cascades, late.guide, late.equations.sources
    if cascades is None or guide is None:
        return faults
    found, spectra, feedbacks = cascades.guide(late.course), [], []
    spikes = [faults.spike] if faults.spike else []
    by_medium = _change_by_medium(cascades.medium(guide), cascades.medium(found))
    for index, supply in sources.supplies.items():
        injection, change = cascades.injection(guide, index), by_medium
        spectra.append(_spectrum(injection))
        if not sources.each[index].is_steady:
            change += _change_by_power(injection, cascades.injection(found, index), supply)
            spikes.append(_spike(injection, supply))
        z = injection.gas.z
        feedbacks.append(worst(jnp.where(z > settled_above, change, 0.0) / _MOST_FEEDBACK, z))
    return faults._replace(
        spike=_worst_of(spikes),
        spectrum=_worst_of(spectra),
        distortion=_distortion(cascades.gas, sources),
        helium=_helium(cascades, sources, guide),
        feedback=_worst_of(feedbacks),
    )
