"""What the solve would cost if `diffrax.diffeqsolve` drove its steps, in place of a `lax.scan`."""

import time
from statistics import median
from typing import ClassVar
from unittest import mock

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from speed import POINT, seconds, x_e

from herec_jax.evolution import march


def by_diffeqsolve(turn, past, inputs):
    """The cheapest form that has both modes of differentiation and no call to the host."""
    count = len(inputs[0])

    def at(i):
        return jax.tree.map(lambda x: jnp.asarray(x)[i], inputs)

    class Steps(diffrax.AbstractSolver):
        term_structure: ClassVar = diffrax.ODETerm
        interpolation_cls: ClassVar = diffrax.LocalLinearInterpolation

        def init(self, terms, t0, t1, y0, args):
            return past

        def func(self, terms, t0, y0, args):
            return y0

        def step(self, terms, t0, t1, y0, args, solver_state, made_jump):
            state, y1 = turn(solver_state, at(jnp.round(t0).astype(int)))
            return y1, None, {"y0": y0, "y1": y1}, state, diffrax.RESULTS.successful

    y0 = jax.tree.map(lambda x: jnp.zeros(x.shape), jax.eval_shape(turn, past, at(0))[1])
    return diffrax.diffeqsolve(
        diffrax.ODETerm(lambda t, y, args: y), Steps(), 0.0, float(count), 1.0, y0,
        saveat=diffrax.SaveAt(steps=True), max_steps=count, throw=False,
        adjoint=diffrax.DirectAdjoint(),
    ).ys  # fmt: skip


def build(function):
    """Compiled ahead of time, so that it outlives the caches. Also the seconds that took."""
    jax.clear_caches()
    start = time.perf_counter()
    program = jax.jit(function).lower(POINT).compile()
    return lambda: jax.block_until_ready(program(POINT)), time.perf_counter() - start


if __name__ == "__main__":
    for name, function in (("solve", x_e), ("gradient", jax.grad(lambda p: x_e(p).sum()))):
        by_hand, first = build(function)
        with mock.patch.object(march, "_loop", by_diffeqsolve):
            driven, first_driven = build(function)
        np.testing.assert_allclose(driven(), by_hand(), rtol=1e-8)
        ratio = median(seconds(driven) / seconds(by_hand) for _ in range(30))
        print(f"{name}: {ratio:.2f} times as long, and {first_driven / first:.1f} times to compile")
