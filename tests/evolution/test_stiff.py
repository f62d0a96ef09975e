"""The solver of stiff equations, on one whose solution is known."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from herec_jax.evolution import stiff


class Follower(stiff.Equations):
    """The first unknown grows as exp(rate t) from t = 0.5 on, and the second is tied to it."""

    rate: jax.Array

    def at(self, time):
        return lambda y: jnp.stack([self.rate * (time > 0.5) * y[0], 1e9 * (y[0] ** 2 - y[1])])

    def tolerances(self, y):
        return 1e-7 * y


def test_a_jump_and_a_stiff_unknown_are_followed_with_two_derivatives():
    def second(rate):
        steps = stiff.Steps(start=0.0, end=1.0, longest=0.01, most=500)
        return stiff.integrate(Follower(rate), jnp.ones(2), steps).at(jnp.array(0.9))[1]

    def all_three(rate):
        return jax.jvp(jax.value_and_grad(second), (rate,), (1.0,))

    (value, slope), (_, bend) = jax.jit(all_three)(2.0)
    assert_allclose([value, slope, bend], np.exp(1.6) * 0.8 ** np.arange(3), rtol=1e-5)
