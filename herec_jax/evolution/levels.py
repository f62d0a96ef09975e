"""The steady state of the excited levels, coupled to the photons within one time step.

Populations N are excesses over equilibrium with the ground state. The network is driven by
n_e x - S X_1, the departure from Saha equilibrium, and everything in it is linear in that drive.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import solve_symmetric, stored

from ..atoms.atom import Atom
from .transfer.model import Plasma, Radiation, Scalar, Spectrum, Trial

Levels = Float[Array, " level"]
_FIRST = np.array([[True], [False]])  # of two vectors


class Network(NamedTuple):
    """The rates at one time.

    With N in multiples of `unit`, and rates times `per_rate`, the matrix of the levels' losses is
    symmetric and has ones on its diagonal.
    """

    matrix: Float[ArrayLike, "level level"]
    unit: Float[ArrayLike, " level"]
    per_rate: Float[ArrayLike, " level"]
    lifetime: Float[ArrayLike, " level"]  # s, against going to another of them or the continuum
    shape: Float[ArrayLike, " level"]  # equilibrium populations over the first level's
    inverse_shape: Float[ArrayLike, " level"]
    recombination: Float[ArrayLike, " level"]  # cm^3/s
    ionization: Float[ArrayLike, " level"]  # 1/s
    saha: Float[ArrayLike, ""]  # 1/cm^3


def build_network(atom: Atom) -> Network:
    boltzmann, saha = atom.boltzmann(), np.exp(atom.element.log_saha(atom.T))
    shape, losses = boltzmann / boltzmann[:, :1], atom.rates.loss_matrix()
    lifetime = 1 / np.einsum("tii->ti", losses)
    unit, per_rate = np.sqrt(lifetime * shape), np.sqrt(lifetime / shape)
    matrix = unit[:, :, None] * losses * per_rate[:, None, :]
    return Network(
        matrix=np.tril(matrix) + np.tril(matrix, -1).mT,
        unit=unit,
        per_rate=per_rate,
        lifetime=lifetime,
        shape=shape,
        inverse_shape=1 / shape,
        recombination=atom.rates.ionization * boltzmann / saha[:, None],  # detailed balance
        ionization=atom.rates.ionization,
        saha=saha,
    )


class Memory(NamedTuple):
    """What a step hands on. The next gets a `Ring` in place of each array."""

    photons: Spectrum
    emission: Any  # of each level, over `Network.shape`
    response: Any  # of that to the drive


def no_memory(radiation: Radiation) -> Memory:
    size = radiation.delay.shape[1]
    return Memory(radiation.empty(), jnp.zeros((4, size)), jnp.ones((4, size)))


class Escape(NamedTuple):
    """The photons' answer in one step: each net rate to the ground state is slope N + offset."""

    slope: Levels
    offset: Levels
    delay: Levels
    rates: Trial
    fields: tuple[Spectrum, ...]


def escape(
    radiation: Radiation, now: Any, scales: Any, delay: Levels, shape: ArrayLike,
    memory: Memory, plasma: Plasma,
) -> Escape:  # fmt: skip
    """Solve the transfer for the expected emission, and for a change in it of the usual shape."""
    trial = memory.emission.combine((3, -3, 1)) * shape, memory.response.combine((1,)) * shape
    rates, fields = radiation.respond(now, scales, memory.photons, plasma, trial)
    slope = rates[1] / trial[1]
    feedback = 1 / (1 - slope * delay)
    return Escape(slope * feedback, (rates[0] - slope * trial[0]) * feedback, delay, rates, fields)


def remember(
    escape: Escape, network: Network, populations: Levels, response: Levels, rate: Scalar
) -> Memory:
    """Correct the field for the levels' true total `rate` of emission, to conserve photons."""
    emission = populations + escape.delay * (escape.slope * populations + escape.offset)
    correction = (rate - escape.rates[0].sum()) / escape.rates[1].sum()
    photons = jax.tree.map(lambda expected, unit: expected + correction * unit, *escape.fields)
    response *= 1 + escape.delay * escape.slope
    return Memory(
        stored(photons), emission * network.inverse_shape, response * network.inverse_shape
    )


class Response(NamedTuple):
    """N = per_drive * drive + fed, and the net rate of recombination is capture * drive - loss."""

    per_drive: Levels
    fed: Levels
    capture: Scalar  # cm^3/s
    loss: Scalar  # 1/s
    emitted: Scalar  # the net rate to the ground state with no drive, 1/s


def respond(network: Network, escape: Escape, excitation: ArrayLike = 0.0) -> Response:
    """Solve the network. `excitation` is any other net rate from the ground state to each level."""
    sources = jnp.where(_FIRST, network.recombination, excitation - escape.offset)
    per_drive, fed = network.unit * solve_symmetric(
        jnp.asarray(network.matrix), escape.slope * network.lifetime, sources * network.per_rate
    )
    return Response(
        per_drive,
        fed,
        capture=(escape.slope * per_drive).sum(),
        loss=(network.ionization * fed).sum(),
        emitted=(escape.slope * fed + escape.offset).sum(),
    )


def populate(
    network: Network, escape: Escape, response: Response, drive: Scalar
) -> tuple[Levels, Memory]:
    """The populations at this drive, and what the step hands on."""
    populations = response.per_drive * drive + response.fed
    rate = response.capture * drive + response.emitted
    return populations, remember(escape, network, populations, response.per_drive, rate)


def photoionization(response: Response, saha: ArrayLike, ground: Array) -> Array:
    """Ionizations per second of a ground-state atom, by the blackbody and by the distortion.

    The distortion only adds photons. But when helium's last ions vanish within a step or two, the
    multistep field rings and can go negative. A smooth floor at half the blackbody stops that from
    reaching the populations, and changes nothing else by more than 1e-9.
    """
    above_floor = 0.5 + response.loss / (response.capture * saha * ground)
    large = (jnp.abs(above_floor) + jnp.sqrt(above_floor**2 + 4e-10)) / 2
    return response.capture * saha * (0.5 + jnp.where(above_floor > 0, large, 1e-10 / large))


class Coefficients(NamedTuple):
    """Of the rate equation at each step: dx/dt = ionization X_1 - capture n_e x."""

    capture: Float[Array, " step"]  # cm^3/s, for electrons at the photons' temperature
    ionization: Float[Array, " step"]  # 1/s


class Record(NamedTuple):
    """The state of the transfer at each step."""

    plasma: Plasma
    populations: Float[Array, "step level"]
    rates: Float[Array, "step level"]
    field: Float[Array, "step cell"]


def record(plasma: Plasma, escape: Escape, populations: Array, memory: Memory) -> Record:
    return Record(
        plasma, populations, escape.slope * populations + escape.offset, memory.photons.mean
    )
