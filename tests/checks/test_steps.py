"""Features in H(z) and the constants are resolved, or are not ok."""

import features
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr

C = hr.Cosmology
CHEAP = hr.Settings(hr.Helium(2, transfer="sobolev"), hr.Hydrogen(3, transfer="sobolev"))
pytestmark = pytest.mark.slow


def step(m_e=1.01, z=1100.0, width=0.011):
    return C(constants=hr.StepConstants(m_e=m_e, z=z, width=width))


def test_a_narrow_step_in_m_e_is_solved_again_and_the_history_says_how():
    history = hr.solve(step())
    assert_allclose(history.x_e(1057.5), 0.0905, atol=1e-4)
    assert history.settings.substeps > 1
    assert history.photons("hydrogen").z.size > 120 * history.settings.substeps - 10
    rows = hr.solve_batch(step().replace(Yp=np.array([0.245])))
    assert not rows.ok.any()


def test_a_gentle_step_keeps_the_coarse_grids():
    assert hr.solve(step(m_e=1.05, z=50.0, width=0.2)).plan.correction == "default"


@pytest.mark.parametrize("z", [1100.0, 30.0])
def test_a_jump_in_m_e_is_refused_and_has_no_small_estimate(z):
    for call in (hr.solve, hr.estimate_error):
        with pytest.raises(ValueError, match=r"do not resolve constants near|change smoothly"):
            call(step(1.004, z, width=1e-6))


def test_cold_gas_cools_as_a_squared_through_any_step_in_m_e():
    """Below z = 3 Compton heating adds 2e-4 or so, and the electron's mass is of no account."""
    z = np.linspace(3, 0, 400)
    smooth, stepped = (hr.solve(step(m_e, 1.5, 0.05)).T_m(z) for m_e in (1.0, 1.01))
    assert_allclose(stepped / stepped[0], smooth / smooth[0], rtol=5e-4)
    assert_allclose(stepped / stepped[0], ((1 + z) / 4) ** 2, rtol=0.01)


def rippled(waves):
    def expansion(z):
        return hr.hubble(C(), z) * (1 + 0.05 * jnp.cos(waves * jnp.log((1 + z) / 1101)))

    return C(expansion=expansion)


def test_ripples_in_H_are_resolved_or_refused_with_the_setting_that_does(planck):
    assert_allclose(hr.solve(rippled(100.0)).x_e(300.0) / planck.x_e(300.0), 0.9987, atol=3e-4)
    with pytest.raises(ValueError, match=r"expansion near .* Settings.substeps=\d\d.$") as error:
        hr.solve(rippled(370.0))
    history = hr.solve(rippled(370.0), hr.Settings(substeps=int(str(error.value)[-3:-1])))
    assert_allclose(history.x_e(1000.0) / planck.x_e(1000.0), 0.9984, atol=3e-4)


@pytest.mark.optimized
def test_random_features_that_are_ok_are_within_5e_4():
    (rows,) = features.survey(40, seed=2, candidates={"fast": hr.Settings.fast()}).values()
    error, ok = rows[:, 0], rows[:, 1] < 1
    assert error[ok].max() < 5e-4 < error[~ok].max()
    assert ok[error < 1e-4].mean() > 0.85


def test_dark_energy_that_rules_at_recombination_gets_plain_grids_or_is_refused():
    assert hr.solve(C(w0=-0.5, wa=0.8)).plan.correction is None
    assert not jax.jit(lambda wa: hr.solve(C(w0=-0.5, wa=wa), CHEAP).ok)(1.5)
    with pytest.raises(ValueError, match="times that of matter and radiation"):
        hr.solve(C(w0=-0.2, wa=1.5))
