"""The form of the rate equations, and an implicit step made for it.

The unknowns are the logit y of an ionized fraction and ln(T_m / T_gamma). Each obeys a balance,

    dy/dt = drift + gain exp(-y) - loss exp(y),

whose coefficients depend only weakly on the unknowns.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from herec_kernels import Ring

# Fourth-order backward differences: the new value's weight, and those of the four before it.
NEW, PAST = 25 / 12, (4.0, -3.0, 4 / 3, -1 / 4)
_EXTRAPOLATION = (4.0, -6.0, 4.0, -1.0)


class Balance(NamedTuple):
    drift: Array
    gain: Array
    loss: Array
    # With two unknowns, roughly how this rate depends on the other unknown through the above.
    coupling: Array | None = None

    def rate(self, y: Array) -> Array:
        return self.drift + self.gain * jnp.exp(-y) - self.loss * jnp.exp(y)

    def of_fraction(self, x: Array, rest: Array) -> Array:
        """dx/dt, where y is the logit of x, and `rest` is 1 - x."""
        return self.drift * x * rest + self.gain * rest**2 - self.loss * x**2

    def times(self, dt: ArrayLike) -> "Balance":
        return jax.tree.map(lambda coefficient: coefficient * dt, self)


def ionization_balance(
    recombination: Array, ionization: Array, own: Array | float, other: Array
) -> Balance:
    """dx/dt = ionization (1 - x) - recombination (other + own x) x, for the logit of x."""
    drift, loss = ionization - recombination * other, recombination * (own + other)
    return Balance(drift=drift, gain=ionization, loss=loss)


@partial(jax.jit, static_argnames="iterations")  # traced once
def settle(balance: Balance, weight: ArrayLike, history: Array, y: Array, iterations: int) -> Array:
    """Solve weight y - history = drift + gain exp(-y) - loss exp(y), from a first guess y.

    Newton's method crawls or overshoots on exponentials. This keeps them exact and takes sinh d
    for the correction d instead, which leaves a quadratic in exp(d). It never overshoots, and it
    converges cubically, so the last iteration alone carries exact first and second derivatives.
    The number of iterations is fixed, so that the result is smooth in the parameters.
    """
    for _ in range(iterations):
        y = jax.lax.stop_gradient(y)
        odds = jnp.exp(y)
        rising, falling = balance.loss * odds + weight / 2, balance.gain / odds + weight / 2
        offset = weight * y - history - balance.drift
        # The positive root of rising u - falling / u + offset, in the form that keeps its digits.
        over = offset > 0
        large = (jnp.where(over, offset, -offset) + jnp.sqrt(offset**2 + 4 * rising * falling)) / 2
        y += jnp.log(jnp.where(over, falling, large) / jnp.where(over, large, rising))
    return y


def pull(balance: Balance, weight: ArrayLike, y: Array) -> Array:
    """How far the settled y moves for a unit change in the other unknown."""
    assert balance.coupling is not None
    odds = jnp.exp(y)
    return balance.coupling / (weight + balance.loss * odds + balance.gain / odds)


def shift(own_pull: Array, other_pull: Array, own_surprise: Array, other_surprise: Array) -> Array:
    """The correction that makes a coupling implicit, since extrapolation amplifies feedback.

    A surprise is the settled value minus the extrapolated one. The correction is linear, and so
    holds only while it is small.
    """
    linear = own_pull * (other_surprise + other_pull * own_surprise) / (1 - own_pull * other_pull)
    return jnp.tanh(linear)


def extrapolate(past: Ring) -> Array:
    return past.combine(_EXTRAPOLATION)


def advance(balance: Balance, past: Ring, iterations: int) -> Array:
    """One step of fourth-order backward differentiation, for coefficients given per step."""
    return settle(balance, NEW, past.combine(PAST), extrapolate(past), iterations)


def advance_pair(
    balances: tuple[Balance, Balance], pasts: tuple[Ring, Ring], iterations: int
) -> tuple[Array, Array]:
    """The same for two coupled unknowns."""

    def alone(balance: Balance, past: Ring) -> tuple[Array, Array, Array]:
        y = advance(balance, past, iterations)
        return y, pull(balance, NEW, y), y - extrapolate(past)

    (u, u_pull, u_surprise), (v, v_pull, v_surprise) = map(alone, balances, pasts)
    u += shift(u_pull, v_pull, u_surprise, v_surprise)
    return u, v + shift(v_pull, u_pull, v_surprise, u_surprise)
