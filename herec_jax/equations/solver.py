"""The library's implicit step as a diffrax solver, for equations in the form of a `Balance`."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import diffrax
import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from herec_kernels import push

from ..evolution.balance import Balance, ionization_balance, pull, settle, shift

__all__ = ["Balance", "BalanceBDF", "BalanceField", "ionization_balance"]

Vector = Float[Array, " unknown"]
Coefficients = Callable[[Array, Vector], Balance]

_ORDER = 4
_RICHARDSON = (-1 / 6, 4.0, -27 / 2, 32 / 3)  # of Euler's results with 1, 2, 3 and 4 steps


class BalanceField(eqx.Module):
    """A vector field for `diffrax.ODETerm`, given by the coefficients of a balance."""

    coefficients: Callable[[Any, Vector, Any], Balance]

    def __call__(self, t: Any, y: Vector, args: Any) -> Vector:
        return self.coefficients(t, y, args).rate(y)


class _Past(NamedTuple):
    """The last steps, newest first, of which `known` have been taken."""

    t: Float[Array, " 4"]
    y: Float[Array, "4 unknown"]
    known: Int[Array, ""]
    slope: Vector  # at the newest


def _coefficients(terms: Any, args: Any) -> Coefficients:
    """Per unit of the solver's time, which `diffeqsolve` reverses to integrate backward."""
    (term,) = jax.tree.leaves(terms, is_leaf=lambda x: isinstance(x, diffrax.ODETerm))[:1]
    equation = term.vector_field
    if not isinstance(equation, BalanceField):
        raise ValueError(
            "BalanceBDF needs diffrax.ODETerm(BalanceField(...)): "
            "for any other vector field use a stock solver, such as diffrax.Kvaerno5"
        )
    direction = terms.contr(0.0, 1.0)  # the change in the equation's time, for 1 in the solver's
    return lambda t, y: equation.coefficients(t * direction, y, args).times(direction)


class BalanceBDF(diffrax.AbstractSolver):
    """Fourth-order backward differentiation for a `BalanceField`, with even or uneven steps.

    The coefficients are taken at the extrapolated unknowns. The first three steps, also after a
    jump, extrapolate Euler's method to fourth order. There is no estimate of the error, so diffrax
    refuses adaptive steps.
    """

    term_structure: ClassVar = diffrax.ODETerm
    interpolation_cls: ClassVar[Callable[..., Any]] = (
        diffrax.ThirdOrderHermitePolynomialInterpolation
    )
    iterations: int = 3

    def order(self, terms: Any) -> int:
        return _ORDER

    def init(self, terms: Any, t0: Any, t1: Any, y0: Vector, args: Any) -> _Past:
        # Times before the start only stand in. They differ, to keep NaN out of gradients.
        times = t0 - (t1 - t0) * np.arange(_ORDER)
        slope = _coefficients(terms, args)(t0, y0).rate(y0)
        return _Past(jnp.asarray(times), jnp.stack([y0] * _ORDER), jnp.array(1), slope)

    def func(self, terms: Any, t0: Any, y0: Vector, args: Any) -> Vector:
        return terms.vf(t0, y0, args)

    def _implicit(
        self, balance: Balance, weight: Array, history: Vector, expected: Vector
    ) -> Vector:
        y = settle(balance, weight, history, expected, self.iterations)
        if balance.coupling is None:
            return y
        if y.shape != (2,):
            raise ValueError(f"a coupling needs two unknowns, not shape {y.shape}")
        pulls, surprises = pull(balance, weight, y), y - expected
        return y + shift(pulls, pulls[::-1], surprises, surprises[::-1])

    def _start(self, coefficients: Coefficients, t0: Array, t1: Array, y0: Vector) -> Vector:
        def euler(steps: int) -> Vector:
            dt = (t1 - t0) / steps

            def step(i: int, y: Vector) -> Vector:
                return self._implicit(coefficients(t0 + (i + 1) * dt, y), 1 / dt, y / dt, y)

            return jax.lax.fori_loop(0, steps, step, y0)

        return jnp.stack([w * euler(i + 1) for i, w in enumerate(_RICHARDSON)]).sum(0)

    def _continue(self, coefficients: Coefficients, t1: Array, past: _Past) -> Vector:
        """By the polynomial through the past values, and that through the new one too."""
        ahead, itself = t1 - past.t, np.eye(_ORDER, dtype=bool)
        gaps = jnp.where(itself, 1.0, past.t[:, None] - past.t)
        lagrange = jnp.where(itself, 1.0, ahead / gaps).prod(1)
        expected, history = (jnp.tensordot(w, past.y, 1) for w in (lagrange, lagrange / ahead))
        return self._implicit(coefficients(t1, expected), (1 / ahead).sum(), history, expected)

    def step(
        self, terms: Any, t0: Any, t1: Any, y0: Vector, args: Any, solver_state: _Past,
        made_jump: Any,
    ) -> tuple[Vector, None, dict[str, Any], _Past, diffrax.RESULTS]:  # fmt: skip
        coefficients, past = _coefficients(terms, args), solver_state
        known = jnp.where(made_jump, 1, past.known)
        y = jax.lax.cond(
            known < _ORDER,
            lambda: self._start(coefficients, t0, t1, y0),
            lambda: self._continue(coefficients, t1, past),
        )
        before = jax.lax.cond(made_jump, lambda: coefficients(t0, y0).rate(y0), lambda: past.slope)
        after, dt = coefficients(t1, y).rate(y), t1 - t0
        dense = {"y0": y0, "y1": y, "k0": before * dt, "k1": after * dt}
        results: Any = diffrax.RESULTS
        result = results.where(
            jnp.isfinite(y).all(), results.successful, results.nonlinear_divergence
        )
        now = _Past(push(past.t, jnp.asarray(t1)), push(past.y, y), known + 1, after)
        return y, None, dense, now, result
