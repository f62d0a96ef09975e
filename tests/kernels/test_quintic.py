import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

from herec_kernels import through_amplitudes, through_levels, through_samples

RANDOM = np.random.default_rng(0)
NODES = np.cumsum(10 ** RANDOM.uniform(-1, 1, 12))
KINDS = [through_amplitudes, through_levels, lambda x, y: through_samples(x, y, 5)]


@pytest.mark.parametrize("through", KINDS)
def test_curves_pass_through_rows_in_any_order_with_two_continuous_derivatives(through):
    values, order = np.sin(NODES / 4), RANDOM.permutation(NODES.size)
    curve = through(NODES[order], values[order])
    assert_allclose(curve.inside(NODES), values, atol=1e-12)
    bend = jax.jit(jax.vmap(jax.grad(jax.grad(lambda x: curve.inside(x) + curve.onward(x)))))
    assert_allclose(bend(NODES - 1e-9), bend(NODES + 1e-9), atol=1e-5)


def test_samples_of_a_quartic_give_it_back():
    quartic, x = np.poly1d([1e-4, -0.01, 0.2, 1, 3]), np.linspace(NODES[0], NODES[-1], 99)
    assert_allclose(through_samples(NODES, quartic(NODES), 5).inside(x), quartic(x), rtol=1e-9)


def test_levels_stay_between_their_rows():
    values = np.cumsum(10 ** RANDOM.uniform(-1, 1, (3000, 12)), 1) * (
        RANDOM.random((3000, 12)) > 0.2
    )
    x = NODES[:-1] + np.diff(NODES) * np.linspace(0, 1, 50)[:, None]
    found = through_levels(NODES, values).inside(x)
    assert (found >= np.minimum(values[:, 1:], values[:, :-1])[:, None] - 1e-9).all()
    assert (found <= np.maximum(values[:, 1:], values[:, :-1])[:, None] + 1e-9).all()


def test_amplitudes_do_not_swing_across_a_long_gap():
    curve = through_amplitudes(
        np.array([0, 900, 950, 1000, 1050, 1e4]), np.array([0, 0, 1, 1, 0, 0.0])
    )
    assert curve.inside(np.linspace(0, 1e4, 2000)).min() > -0.25
