"""The rates among an atom's excited levels, at each temperature of its clock."""

from typing import NamedTuple

import numpy as np
from jaxtyping import ArrayLike, Float

from ..atoms.atom import Atom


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
