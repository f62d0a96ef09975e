"""The steady state of the excited levels, coupled to the photons within one time step.

Populations N are excesses over equilibrium with the ground state. The network is driven by
n_e x - S X_1, the departure from Saha equilibrium, and everything in it is linear in that drive.
A step calls `escape`, `respond` and, once it knows the new drive, `populate`.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from herec_kernels import solve_symmetric, stored

from ..tables.network import Network
from ..tables.stages import Stage
from .transfer.model import (
    Answer,
    Constants,
    Distortion,
    Levels,
    Plasma,
    Scalar,
    Transfer,
    Trials,
    blackbody,
)

_FIRST = np.array([[True], [False]])  # of two vectors


class AtomNow(NamedTuple):
    """An atom's tables at one step, or at each."""

    network: Network
    instant: Any
    delay: Float[ArrayLike, " level"]
    constants: Constants | None  # if they vary


def atom_in_time(stage: Stage, transfer: Transfer) -> AtomNow:
    return AtomNow(
        network=stage.network,
        instant=stage.transfer.instants,
        delay=stage.transfer.delay,
        constants=transfer.varying,
    )


class Memory(NamedTuple):
    """What a step hands on. The next gets a `Ring` in place of each array."""

    photons: Distortion
    emission: Any  # of each level, over `Network.shape`
    response: Any  # of that to the drive


def no_memory(stage: Stage) -> Memory:
    size = stage.transfer.delay.shape[1]
    return Memory(
        photons=blackbody(stage.transfer.energies.size),
        emission=jnp.zeros((4, size)),
        response=jnp.ones((4, size)),
    )


class Escape(NamedTuple):
    """The photons' part in one step: each net rate to the ground state is slope N + offset."""

    slope: Levels
    offset: Levels
    answer: Answer

    def rates(self, populations: Levels) -> Levels:
        return self.slope * populations + self.offset


def escape(transfer: Transfer, atom: AtomNow, memory: Memory, plasma: Plasma) -> Escape:
    """Solve the transfer for the expected emission, and for a change in it of the usual shape."""
    emission = Trials(
        expected=memory.emission.combine((3, -3, 1)) * atom.network.shape,
        change=memory.response.combine((1,)) * atom.network.shape,
    )
    factors = transfer.factors_at(atom.constants)
    answer = transfer.respond(atom.instant, factors, memory.photons, plasma, emission)
    slope = answer.rates.change / emission.change
    offset = answer.rates.expected - slope * emission.expected
    feedback = 1 / (1 - slope * atom.delay)
    return Escape(slope=slope * feedback, offset=offset * feedback, answer=answer)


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
        per_drive=per_drive,
        fed=fed,
        capture=(escape.slope * per_drive).sum(),
        loss=(network.ionization * fed).sum(),
        emitted=escape.rates(fed).sum(),
    )


def photoionization(response: Response, saha: ArrayLike, ground: Array) -> Array:
    """Ionizations per second of a ground-state atom, by the blackbody and by the distortion.

    The distortion only adds photons. But when helium's last ions vanish within a step or two, the
    multistep field rings and can go negative. A smooth floor at half the blackbody stops that from
    reaching the populations, and changes nothing else by more than 1e-9.
    """
    above_floor = 0.5 + response.loss / (response.capture * saha * ground)
    large = (jnp.abs(above_floor) + jnp.sqrt(above_floor**2 + 4e-10)) / 2
    return response.capture * saha * (0.5 + jnp.where(above_floor > 0, large, 1e-10 / large))


def populate(
    atom: AtomNow, escape: Escape, response: Response, drive: Scalar
) -> tuple[Levels, Memory]:
    """The populations at this drive, and what the step hands on."""
    populations = response.per_drive * drive + response.fed
    rate = response.capture * drive + response.emitted
    return populations, remember(atom, escape, populations, response.per_drive, rate)


def remember(
    atom: AtomNow, escape: Escape, populations: Levels, per_drive: ArrayLike, rate: Scalar
) -> Memory:
    """Correct the field for the levels' true total `rate` of emission, to conserve photons."""
    rates, fields = escape.answer.rates, escape.answer.photons
    excess = (rate - rates.expected.sum()) / rates.change.sum()
    photons = jax.tree.map(lambda f, change: f + excess * change, fields.expected, fields.change)
    emission = populations + atom.delay * escape.rates(populations)
    return Memory(
        photons=stored(photons),
        emission=emission * atom.network.inverse_shape,
        response=per_drive * (1 + atom.delay * escape.slope) * atom.network.inverse_shape,
    )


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


def record(plasma: Plasma, escape: Escape, populations: Levels, memory: Memory) -> Record:
    rates = escape.rates(populations)
    return Record(plasma=plasma, populations=populations, rates=rates, field=memory.photons.mean)


class Log(NamedTuple):
    """What one atom's transfer leaves behind. A solve that does not read it does not store it."""

    record: Record
    coefficients: Coefficients
