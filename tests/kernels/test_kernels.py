import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad, solve_bvp
from scipy.special import voigt_profile

import herec_kernels as hk
from herec_kernels.hermite import interval
from herec_kernels.tridiagonal import solve_tridiagonal


def test_voigt_cells_match_quadrature_of_the_exact_profile():
    edges, a = np.array([-3000, -40, -4, -2, -0.3, 0.5, 3, 8, 500.0]), 2e-3
    exact = [quad(voigt_profile, *edges[i : i + 2], (0.5**0.5, a))[0] for i in range(8)]
    assert_allclose(np.add(*hk.voigt_integrals(edges, a)), exact, rtol=2e-4)


@pytest.mark.parametrize(("recoil", "drift"), [(True, 4 - 40), (False, 3)])
def test_kernel_has_the_moments_of_the_kompaneets_equation(recoil, drift):
    theta, shift = 1e-6, np.linspace(-0.02, 0.02, 40001)
    weight = hk.compton_kernel(40.0, 40 * (1 + shift), theta, recoil) * 40 * 1e-6
    moments = [weight.sum(), weight @ shift / theta, weight @ shift**2 / theta]
    assert_allclose(moments, [1, drift, 2], rtol=1e-3)


def test_scattering_keeps_a_wien_spectrum_and_conserves_photons():
    edges = 40 * (1 + 1e-4 * np.sinh(np.linspace(-5.5, 5.5, 120)))
    matrix, dx = hk.scattering_matrix(edges, 1e-6), np.diff(edges)
    wien = -np.diff(np.exp(40 - edges)) / dx
    assert_allclose(matrix @ wien / wien, 0, atol=1e-12)
    line = np.exp(-(((edges[1:] - 40) / 0.004) ** 2))
    number = edges[1:] ** 2 * dx
    assert abs(number @ matrix @ line) < 2e-3 * (number @ line)
    assert (matrix @ line)[line.argmax()] < -0.8


def test_a_line_in_one_cell_has_the_sobolev_escape_probability():
    tau, zero = 3.7, jnp.zeros(3)
    depth, source = jnp.array([1e-9, tau, 1e-9]), jnp.array([[0.0, tau, 0.0]])
    mean, _ = hk.solve_cells(zero, zero, depth, zero + 1, source, 0 * source)
    assert_allclose(1 - mean[0, 1], -np.expm1(-tau) / tau, rtol=1e-8)


def test_cells_are_exact_for_constant_coefficients():
    d, drift, k, cells = 2.0, 0.3, 0.7, 5

    def equation(s, y):
        return [y[1], (k * y[0] - (1 + drift) * y[1] - (1 + 0.4 * s)) / d, y[0]]

    def ends(low, high):
        return [d * low[1] + drift * low[0], high[0], low[2]]

    s = np.linspace(0, cells, 200)
    exact = solve_bvp(equation, ends, s, np.zeros((3, 200)), tol=1e-9).sol(np.arange(cells + 1))
    one = jnp.ones(cells)
    source = 1 + 0.4 * (jnp.arange(cells) + 0.5)
    mean, rise = hk.solve_cells(d * one, drift * one, k * one, one, source[None], 0.4 * one[None])
    assert_allclose(mean[0], np.diff(exact[2]), rtol=1e-7)
    assert_allclose(rise[0], np.diff(exact[0]), rtol=1e-7)


def test_tridiagonal_derivative_matches_a_dense_solve():
    def dense(lower, diagonal, upper, right):
        matrix = jnp.diag(diagonal) + jnp.diag(lower[1:], -1) + jnp.diag(upper[:-1], 1)
        return tuple(jnp.linalg.solve(matrix, b) for b in right)

    lower, diagonal, upper, *right = np.random.default_rng(0).random((5, 6))
    lower[0] = upper[-1] = 0.0
    args = (lower, diagonal + 3, upper, tuple(right))
    ours, theirs = (jax.jacrev(f, range(4))(*args) for f in (solve_tridiagonal, dense))
    for a, b in zip(jax.tree.leaves(ours), jax.tree.leaves(theirs), strict=True):
        assert_allclose(a, b, atol=1e-14)


def test_hermite_with_its_own_slopes_reproduces_a_parabola():
    nodes, x = jnp.array([0.0, 0.3, 1.0, 1.2, 3.0]), jnp.linspace(0, 3, 17)
    assert_allclose(hk.hermite(x, nodes, nodes**2, hk.slopes(nodes, nodes**2)), x**2, atol=1e-14)


def test_looking_up_fixed_nodes_is_searching_them():
    nodes = np.cumsum(np.random.default_rng(0).uniform(0.1, 2, 30))
    x = jnp.concatenate([nodes, jnp.linspace(-3, 50, 500)])
    assert (interval(nodes, x) == interval(jnp.asarray(nodes), x)).all()


def test_symmetric_solve_and_its_derivative_match_a_dense_solve():
    def dense(matrix, diagonal, right):
        return jnp.linalg.solve(matrix + jnp.diag(diagonal), right.T).T

    rng = np.random.default_rng(0)
    args = np.corrcoef(rng.random((7, 30))), rng.random(7), rng.random((2, 7))
    assert_allclose(hk.solve_symmetric(*args), dense(*args), atol=1e-14)
    ours, theirs = (jax.jit(jax.jacrev(f, (1, 2)))(*args) for f in (hk.solve_symmetric, dense))
    for a, b in zip(ours, theirs, strict=True):
        assert_allclose(a, b, atol=1e-14)


def test_a_ring_holds_what_pushing_would():
    values = np.random.default_rng(0).random((10, 3))
    ring, pushed = hk.Ring(jnp.asarray(values[:4]), jnp.uint32(0)), values[3::-1]
    for new in values[4:]:
        ring, pushed = hk.Ring(ring.replaced(new), ring.steps + 1), hk.push(pushed, new)
        assert_allclose(ring.combine((3, -3, 1)), hk.combine((3, -3, 1), pushed))


def test_clenshaw_sums_a_chebyshev_series():
    x, series = np.linspace(-1, 1, 9), 1 / np.arange(1.0, 12)
    assert_allclose(hk.chebyshev(x, series), np.polynomial.chebyshev.chebval(x, series))


@pytest.mark.parametrize("size", [0, 1, 7])
def test_serial_rows_change_no_result_under_any_transformation(size):
    def plain(x, scale):
        return {"sum": jnp.sin(scale * x).sum(), "positive": x[0] > 0}

    def serial(x, scale):
        return hk.serial_rows(lambda: plain(x, scale))

    def results(function):
        rows = jax.vmap(function, (0, None))
        slope = jax.grad(lambda x, scale: function(x, scale)["sum"], 1)
        return (
            rows(x, 2.0),
            jax.vmap(rows, (None, 0))(x, jnp.arange(3.0)),
            jax.vmap(slope, (0, None))(x, 2.0),
            jax.hessian(lambda scale: rows(x, scale)["sum"].sum())(2.0),
        )

    x = np.linspace(-1, 1, 2 * size).reshape(size, 2)
    jax.tree.map(assert_allclose, *(jax.jit(results, static_argnums=0)(f) for f in (serial, plain)))


def test_smooth_hermite_is_exact_for_a_quintic_and_has_no_jump_in_its_bend():
    nodes, x = np.geomspace(1, 3, 9), jnp.linspace(1, 3, 50)
    quintic = np.polynomial.Polynomial([1, -2, 3, 1, -1, 0.3])
    curve = hk.smooth_hermite(
        x, nodes, jnp.array(quintic(nodes)), jnp.array(quintic.deriv()(nodes))
    )
    assert_allclose(curve, quintic(np.array(x)), rtol=1e-12)
    wave = jnp.sin(5 * nodes), 5 * jnp.cos(5 * nodes)
    bend = jax.jit(jax.vmap(jax.hessian(lambda x: hk.smooth_hermite(x, nodes, *wave))))
    assert_allclose(bend(nodes[1:-1] - 1e-9), bend(nodes[1:-1] + 1e-9), atol=1e-5)
