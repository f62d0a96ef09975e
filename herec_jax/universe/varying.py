"""Laws for constants of nature that vary with redshift."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike


class PowerLawConstants(eqx.Module):
    """Each constant goes as ((1 + z) / 1100)^p, as in Hart & Chluba 2018 (arXiv:1705.03925).

    Attributes:
        alpha: The power of the fine-structure constant.
        m_e: The power of the electron's mass.
    """

    alpha: ArrayLike = 0.0
    m_e: ArrayLike = 0.0

    def __call__(self, z: Array) -> tuple[Array, Array]:
        return ((1 + z) / 1100) ** self.alpha, ((1 + z) / 1100) ** self.m_e


class StepConstants(eqx.Module):
    """The constants have other values early on, and go over to today's in a smooth step.

    Attributes:
        alpha: The early fine-structure constant over today's.
        m_e: The same for the electron's mass.
        z: The middle of the step.
        width: Of the step's tanh, in ln(1 + z).
    """

    alpha: ArrayLike = 1.0
    m_e: ArrayLike = 1.0
    z: ArrayLike = 50.0
    width: ArrayLike = 0.2

    def __call__(self, z: Array) -> tuple[Array, Array]:
        early = (1 + jnp.tanh((jnp.log1p(z) - jnp.log1p(self.z)) / self.width)) / 2
        return jnp.power(self.alpha, early), jnp.power(self.m_e, early)
