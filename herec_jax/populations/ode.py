"""The rate equations, and a diffrax solver made for them.

The unknowns are the logit y of an ionized fraction and ln(T_m / T_gamma). Each obeys a balance,

    dy/dt = drift + gain exp(-y) - loss exp(y),

whose coefficients depend only weakly on the unknowns.
"""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from herec_kernels import combine, push

State = Float[Array, " unknown"]
Past = Float[Array, "5 unknown"]  # newest first

_BDF4 = (25 / 12, 4.0, -3.0, 4 / 3, -1 / 4)  # the new value's weight, then those before it
_EXTRAPOLATION = (4.0, -6.0, 4.0, -1.0)


class Balance(NamedTuple):
    drift: Array
    gain: Array
    loss: Array
    # For two unknowns, roughly how each rate depends on the other unknown through the above.
    coupling: Array | None = None


class RateEquation(eqx.Module):
    """A vector field for `diffrax.ODETerm`, given by the coefficients of a balance."""

    coefficients: Callable[[Any, State, Any], Balance]

    def __call__(self, t: Any, y: State, args: Any) -> State:
        drift, gain, loss, _ = self.coefficients(t, y, args)
        return drift + gain * jnp.exp(-y) - loss * jnp.exp(y)


def extrapolate(past: Past) -> State:
    """The next value on the cubic through the last four."""
    return combine(_EXTRAPOLATION, past)


def derivative(past: Past) -> State:
    """The change per step at the newest value, as the solver sees it."""
    return _BDF4[0] * past[0] - combine(_BDF4[1:], past[1:])


def _improve(y: State, balance: Balance, rate: Array, history: State) -> State:
    """One iteration toward rate y - history = drift + gain exp(-y) - loss exp(y).

    Newton's method crawls or overshoots on exponentials. This keeps them exact and takes sinh d
    for the correction d instead, which leaves a quadratic in exp(d). It never overshoots, and it
    converges cubically, so the last iteration alone carries exact first and second derivatives.
    """
    odds = jnp.exp(y)
    rising, falling = balance.loss * odds + rate / 2, balance.gain / odds + rate / 2
    offset = rate * y - history - balance.drift
    # The positive root of rising u - falling / u + offset, in the form that keeps its digits.
    large = (
        jnp.where(offset > 0, offset, -offset) + jnp.sqrt(offset**2 + 4 * rising * falling)
    ) / 2
    return y + jnp.log(jnp.where(offset > 0, falling, large) / jnp.where(offset > 0, large, rising))


class BalanceBDF(diffrax.AbstractSolver):
    """Fourth-order backward differentiation with even steps, for a `RateEquation`.

    Its state is the last five values. The coefficients are taken at the extrapolated unknowns,
    and the number of iterations is fixed, so that the result is smooth in the parameters.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., diffrax.LocalLinearInterpolation]] = (
        diffrax.LocalLinearInterpolation
    )
    iterations: int = 3

    def order(self, terms: Any) -> int:
        return 4

    def init(self, terms: Any, t0: Any, t1: Any, y0: State, args: Any) -> Past:
        """Start from rest. Callers that know the earlier values pass those as the state."""
        return jnp.stack([y0] * len(_BDF4))

    def func(self, terms: Any, t0: Any, y0: State, args: Any) -> State:
        return terms.vf(t0, y0, args)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: State, args: Any, solver_state: Past, made_jump: Any
    ) -> tuple[State, None, dict[str, Any], Past, diffrax.RESULTS]:
        equation = getattr(terms, "term", terms).vector_field  # diffeqsolve wraps its term
        rate, history = _BDF4[0] / (t1 - t0), combine(_BDF4[1:], solver_state) / (t1 - t0)
        y = expected = extrapolate(solver_state)
        balance = equation.coefficients(t1, y, args)
        for _ in range(self.iterations):
            y = _improve(jax.lax.stop_gradient(y), balance, rate, history)
        if balance.coupling is not None:  # made implicit, since extrapolation amplifies feedback
            odds, surprise = jnp.exp(y), y - expected
            pull = balance.coupling / (rate + balance.loss * odds + balance.gain / odds)
            shift = pull * (surprise[::-1] + pull[::-1] * surprise) / (1 - pull * pull[::-1])
            y += jnp.tanh(shift)  # a linear correction holds only while it is small
        past = push(solver_state, y)
        return y, None, {"y0": y0, "y1": y}, past, diffrax.RESULTS.successful


def advance(balance: Balance, past: Past, iterations: int) -> Past:
    """One step, for coefficients that are given per step."""
    term = diffrax.ODETerm(RateEquation(lambda t, y, args: args))
    return BalanceBDF(iterations).step(term, 0.0, 1.0, past[0], balance, past, False)[3]


def ionization_balance(
    recombination: Array, ionization: Array, own: Array | float, other: Array
) -> Balance:
    """dx/dt = ionization (1 - x) - recombination (other + own x) x, for the logit of x."""
    return Balance(ionization - recombination * other, ionization, recombination * (own + other))
