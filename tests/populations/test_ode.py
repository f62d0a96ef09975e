import diffrax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

from herec_jax.atoms.atom import hydrogen_atom
from herec_jax.populations.network import build_network
from herec_jax.populations.ode import Balance, BalanceBDF, RateEquation
from herec_jax.populations.saha import saha_logit


def test_solver_converges_at_fourth_order_to_a_stock_diffrax_solver():
    def coefficients(t, y, args):
        """Stiff equilibrium that gives way to freeze-out, as in recombination."""
        gain, loss = 1e3 * jnp.exp(-12 * t**5), 30.0 * jnp.exp(-3 * t**5)
        return Balance(gain - loss * 0.1 * (1 + jnp.tanh(y) * t**5), gain, loss)

    term = diffrax.ODETerm(RateEquation(coefficients))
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


def test_saha_logit_solves_the_saha_equation():
    log_ratio = np.linspace(-600, 25, 50)
    y = saha_logit(log_ratio, 0.08, 1.0)
    assert_allclose(y + np.log(1 + 0.08 / (1 + np.exp(-y))), log_ratio, atol=1e-12)


def test_levels_with_no_way_down_are_in_equilibrium_with_the_continuum():
    atom = hydrogen_atom(8, np.array([3000.0]))
    network = build_network(atom)
    unit = network.unit[0]
    populations = unit * np.linalg.solve(network.matrix[0], network.recombination[0] / unit)
    assert_allclose(populations * network.saha[0], atom.boltzmann()[0], rtol=1e-6)
