import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

from herec_jax.atoms.atom import hydrogen_atom
from herec_jax.equations.solver import Balance, BalanceBDF, BalanceField
from herec_jax.evolution.saha import saha_logit
from herec_jax.tables.network import build_network


def test_solver_converges_at_fourth_order_to_a_stock_diffrax_solver():
    def coefficients(t, y, args):
        """Stiff equilibrium that gives way to freeze-out, as in recombination."""
        gain, loss = 1e3 * jnp.exp(-12 * t**5), 30.0 * jnp.exp(-3 * t**5)
        return Balance(gain - loss * 0.1 * (1 + jnp.tanh(y) * t**5), gain, loss)

    term = diffrax.ODETerm(BalanceField(coefficients))
    y0 = jnp.log(jnp.array([(997 + np.sqrt(997**2 + 12e4)) / 60]))
    control = diffrax.PIDController(rtol=1e-10, atol=1e-10)
    exact = diffrax.diffeqsolve(
        term, diffrax.Kvaerno5(), 0, 1.25, None, y0, stepsize_controller=control, max_steps=None
    )
    errors = [
        abs(
            diffrax.diffeqsolve(term, BalanceBDF(), 0, 1.25, jnp.array(1.25 / n), y0).ys - exact.ys
        ).item()
        for n in (256, 512)
    ]
    assert errors[0] < 1e-5
    assert 3.6 < np.log2(errors[0] / errors[1]) < 4.4


def gentle(t, y, args):
    """Far from rest at every time, and stable enough to run backward."""
    return Balance(jnp.cos(3 * t) + 0.3 * jnp.sin(y), 0.5 + 0 * y, 0.2 * jnp.exp(t) + 0 * y)


@pytest.mark.parametrize(("t0", "t1", "unevenness"), [(0, 1, 0.0), (1, 0, 0.0), (0, 1, 0.1)])
def test_fourth_order_from_any_start_in_either_direction_and_between_steps(t0, t1, unevenness):
    term, y0 = diffrax.ODETerm(BalanceField(gentle)), jnp.array([0.3])
    saveat = diffrax.SaveAt(ts=np.linspace(t0, t1, 8))

    def solve(solver, control):
        options = {"saveat": saveat, "stepsize_controller": control}
        return diffrax.diffeqsolve(term, solver, t0, t1, None, y0, **options).ys

    def steps(count):
        s = np.linspace(0, 1, count + 1)
        return diffrax.StepTo(t0 + (t1 - t0) * (s + unevenness * np.sin(7 * s) * s * (1 - s)))

    exact = solve(diffrax.Dopri8(), diffrax.PIDController(1e-13, 1e-13))
    coarse, fine = (abs(solve(BalanceBDF(), steps(n)) - exact).max() for n in (64, 128))
    assert 3.6 < np.log2(coarse / fine) < 4.4


def test_gradients_flow_through_the_solver():
    def end(y0):
        term = diffrax.ODETerm(BalanceField(gentle))
        return diffrax.diffeqsolve(term, BalanceBDF(), 0, 1, 0.05, jnp.array([y0])).ys[0, 0]

    value_and_slope = jax.jit(jax.value_and_grad(end))
    (low, _), (_, slope), (high, _) = (value_and_slope(y0) for y0 in (0.2999, 0.3, 0.3001))
    assert_allclose(slope, (high - low) / 2e-4, rtol=1e-6)


def test_what_the_solver_cannot_do_is_refused():
    plain, y0 = diffrax.ODETerm(lambda t, y, args: -y), jnp.ones(1)
    with pytest.raises(ValueError, match=r"BalanceField.*Kvaerno5"):
        diffrax.diffeqsolve(plain, BalanceBDF(), 0, 1, 0.1, y0)
    term, control = diffrax.ODETerm(BalanceField(gentle)), diffrax.PIDController(1e-6, 1e-6)
    with pytest.raises(RuntimeError, match="error estimates"):
        diffrax.diffeqsolve(term, BalanceBDF(), 0, 1, 0.1, y0, stepsize_controller=control)


def test_saha_logit_solves_the_saha_equation():
    log_ratio = np.linspace(-600, 25, 50)
    y = saha_logit(log_ratio, 0.08, 1.0)
    assert_allclose(y + np.log(1 + 0.08 / (1 + np.exp(-y))), log_ratio, atol=1e-12)


def test_levels_with_no_way_down_are_in_equilibrium_with_the_continuum():
    atom = hydrogen_atom(8, np.array([3000.0]))
    network = build_network(atom)
    sources = network.recombination[0] * network.per_rate[0]
    populations = network.unit[0] * np.linalg.solve(network.matrix[0], sources)
    assert_allclose(populations * network.saha[0], atom.boltzmann()[0], rtol=1e-6)
