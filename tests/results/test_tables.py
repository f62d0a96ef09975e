"""Users' tables and narrow functions, against fine integrals and the functions that they sample."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import cumulative_simpson

import herec_jax as hr

C = hr.Cosmology
CHEAP = hr.Settings(
    hr.Helium(shells=2, transfer="sobolev"), hr.Hydrogen(shells=3, transfer="sobolev"), 0.4
)


def bump(z, centre=1100, width=100):
    return jnp.exp(-0.5 * ((z - centre) / width) ** 2)


def fine_depth(history, x_e, z):
    """From the visibility's definition, with constants of its own."""
    n_H = (1 - 0.245) * 0.02237 * 1.878342e-29 / 1.673533e-24
    per_z = 6.652459e-25 * n_H * (1 + z) ** 2 * 2.997925e10 * 3.085678e19 / history.hubble(z)
    return cumulative_simpson(x_e * np.asarray(per_z), x=z, initial=0)


def test_a_table_has_the_second_derivative_of_the_function_that_it_samples(planck):
    rows, z = np.arange(0.0, 3000, 25), np.linspace(700, 1500, 801)

    def bend(change):
        return np.diff(planck.perturbed(change).x_e(z) / planck.x_e(z), 2)

    exact = bend(lambda z: 0.05 * bump(z))
    assert_allclose(bend((rows, 0.05 * bump(rows))), exact, atol=0.02 * abs(exact).max())


@pytest.mark.slow
def test_derivatives_in_narrow_modes_match_a_fine_integral(planck):
    rows, z = np.linspace(400, 2000, 161), np.linspace(0, 1500, 7501)

    def results(amplitudes):
        history = planck.perturbed((rows, amplitudes))
        return history.optical_depth(1500.0), history.z_star, history.x_e(z)

    depth, z_star, x_e = jax.jit(jax.jacfwd(results))(np.zeros(161))
    assert_allclose(depth[:110], fine_depth(planck, np.asarray(x_e).T, z)[:110, -1], rtol=1e-3)
    assert_allclose(z_star[66], -7.31, rtol=0.01)


def test_a_narrow_function_is_resolved_and_a_spike_is_refused(planck):
    z = np.linspace(1000, 1100, 2001)
    added = planck.perturbed(lambda z: bump(z, 1050, 1.5)).optical_depth(1100.0)
    exact = fine_depth(planck, planck.x_e(z) * bump(z, 1050, 1.5), z)[-1]
    assert_allclose(added - planck.optical_depth(1100.0), exact, rtol=2e-3)
    with pytest.raises(ValueError, match="spike"):
        planck.perturbed(lambda z: bump(z, 1050, 0.2))


def test_a_sudden_early_reionization_has_the_right_slope(planck):
    slope = jax.jit(jax.grad(lambda z: planck.reionized(z=z, width=0.1).optical_depth(100.0)))
    for z in (40.0, 40.1, 40.2):
        exact = fine_depth(planck, 1.0817, z + np.array([-0.5, 0, 0.5]))[-1]
        assert_allclose(slope(z), exact, rtol=2e-3)


def test_a_steplike_table_of_reionization_stays_in_range(planck):
    z = np.linspace(0, 12, 600)
    x_e = planck.reionized(x_e=([0, 3, 6, 7, 9], [1.16, 1.16, 1.08, 0.1, 0])).x_e(z)
    assert x_e.max() < 1.1601
    assert (x_e >= planck.x_e(z) * (1 - 1e-9)).all()


def test_late_reionization_leaves_no_negative_ions(planck):
    assert planck.reionized(z=2.0).x_HeII(np.linspace(0, 8, 81)).min() >= 0


def test_reionization_has_todays_cross_section():
    usual, heavy = (hr.solve(C(m_e_ratio=m)).reionized(tau=0.054) for m in (1.0, 1.05))
    assert_allclose(heavy.z_reionization, usual.z_reionization, rtol=1e-9)
    assert_allclose(heavy.optical_depth(15.0), 0.054, rtol=1e-3)


def test_efficiencies_are_smooth_and_never_negative():
    table = hr.EfficiencyTable([10, 100, 300, 1000, 1100, 3000], [0, 0, 0.1, 0.2, 0.9, 0])
    heat = jax.jit(jax.vmap(lambda z: table(z, 1.5)[2]))
    assert heat(np.geomspace(1, 5000, 3000)).min() > -1e-14
    assert_allclose(heat(table.z), table.f, atol=1e-12)
    bend = jax.jit(jax.vmap(jax.grad(jax.grad(lambda z: table(z, 1.5)[2]))))
    assert_allclose(bend(table.z - 1e-7), bend(table.z + 1e-7), atol=1e-9)


def table(z, factor=1.0):
    return z, factor * np.asarray(hr.hubble(C(), z))


@pytest.mark.slow
def test_an_expansion_gives_only_what_it_settles():
    exact, rows = hr.solve(C(), CHEAP), np.geomspace(1, 5001, 2001) - 1
    fine = hr.solve(C(expansion=table(rows)), CHEAP)
    assert_allclose([fine.r_drag, fine.theta_star], [exact.r_drag, exact.theta_star], rtol=1e-7)

    coarse = hr.solve(C(expansion=table(np.linspace(0, 1e4, 2001))), CHEAP)
    assert_allclose(coarse.r_drag, exact.r_drag, rtol=1e-7)
    with pytest.raises(ValueError, match="too coarse or too short for theta_star"):
        _ = coarse.theta_star
    with pytest.raises(ValueError, match="too coarse for tau"):
        coarse.reionized(tau=0.054)
    assert np.isnan(jax.jit(lambda history: history.theta_star)(coarse))

    early_dark_energy = np.sqrt(1 + 0.2 / (1 + (3500 / (1 + rows)) ** 4.5) * 3500 / (3500 + rows))
    short = hr.solve(C(expansion=table(rows, early_dark_energy)), CHEAP)
    assert short.z_star > 1000
    with pytest.raises(ValueError, match="too short for r_drag"):
        _ = short.r_drag


@pytest.mark.slow
def test_a_function_that_runs_off_its_own_table_is_refused():
    def solve(last):
        z, H = table(np.geomspace(1, last, 3000) - 1)
        return hr.solve(C(expansion=lambda x: jnp.interp(x, z, H)), CHEAP)

    with pytest.raises(ValueError, match="too short for r_drag"):
        _ = solve(1e4).r_drag
    with pytest.raises(ValueError, match="stopped changing at z = 20"):
        solve(2000)
    assert_allclose(solve(1e12).r_drag, hr.solve(C(), CHEAP).r_drag, rtol=1e-4)


@pytest.mark.slow
def test_a_table_too_coarse_for_recombination_is_refused():
    with pytest.raises(ValueError, match="too few rows"):
        hr.solve(C(expansion=table(np.linspace(0, 1e4, 8))), CHEAP)
