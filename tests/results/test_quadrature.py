"""Integrals of samples, against a power law's closed forms."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from herec_jax.results.quadrature import EDGES, Samples, with_rows


def samples(power, edges=EDGES):
    return Samples.of(lambda z: 1e-3 * (1 + z) ** power, edges)


def integral(power, z):
    return 1e-3 * jnp.expm1(power * jnp.log1p(z)) / power


def test_any_redshift_and_intervals_of_no_width():
    z, edges = np.array([[0, 1e-6, 3], [1100, 2e5, 1e9]]), with_rows(EDGES, np.array([0.0, 3, 3]))
    found = jax.jit(lambda z: samples(1.5, edges).to_redshift(z))(z)
    assert_allclose(found, integral(1.5, z), rtol=1e-7)


@pytest.mark.parametrize("mode", [jax.jacfwd, jax.jacrev])
def test_a_root_and_an_integral_to_it_have_two_derivatives(mode):
    def ours(power):
        place = (depth := samples(power)).reaches_one()
        return jnp.log(depth.redshift(place) * samples(0.5).to(place))

    def exact(power):
        z = (1 + 1e3 * power) ** (1 / power) - 1
        return jnp.log(z * integral(0.5, z))

    def orders(function):
        return jax.jit(lambda x: (function(x), mode(function)(x), mode(mode(function))(x)))(1.1)

    assert_allclose(orders(ours), orders(exact), rtol=1e-8)
