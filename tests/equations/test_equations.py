"""The rate equations under a stock diffrax solver."""

import runpy
from pathlib import Path

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import class_result

import herec_jax as hr

Z = np.concatenate([np.arange(2900.0, 600, -10), np.geomspace(600, 50, 30)])


def integrate(equations, term=None, z=Z, **options):
    times = equations.time(z)
    solution = diffrax.diffeqsolve(
        term or equations.term, diffrax.Kvaerno5(), equations.t0, equations.t1, None, equations.y0,
        saveat=diffrax.SaveAt(ts=times), stepsize_controller=diffrax.PIDController(1e-8, 1e-8),
        max_steps=8192, **options,
    )  # fmt: skip
    return jax.vmap(equations.x_e)(times, solution.ys), jax.vmap(equations.T_m)(times, solution.ys)


@pytest.mark.parametrize(
    "changes",
    [{}, {"Yp": 0.4, "omega_b": 0.03}, {"Yp": 0}, {"p_ann": 1e-27, "m_e_ratio": 1.05, "A_2s1s": 7}],
)
@pytest.mark.slow
def test_a_stock_solver_repeats_the_solve(changes):
    cosmology = hr.Cosmology(**changes)
    history, equations = hr.solve(cosmology), hr.rate_equations(cosmology)
    assert type(equations.term) is diffrax.ODETerm
    assert_allclose(integrate(equations), (history.x_e(Z), history.T_m(Z)), rtol=1e-4)


@pytest.mark.slow
def test_a_stock_solver_repeats_the_derivative():
    def by_diffrax(Yp):
        return integrate(hr.rate_equations(hr.Cosmology(Yp=Yp)), adjoint=diffrax.ForwardMode())[0]

    low, high = (hr.solve(hr.Cosmology(Yp=Yp)).x_e(Z) for Yp in (0.2449, 0.2451))
    expected = (high - low) / 2e-4
    error = jax.jit(jax.jacfwd(by_diffrax))(0.245) - expected
    for era in (Z > 1600, Z <= 1600):
        assert abs(error[era]).max() < 3e-3 * abs(expected[era]).max()


@pytest.mark.slow
def test_the_rates_follow_a_state_that_an_added_term_has_moved(planck):
    """The same ionizations, added to the equations and given to the transfer."""

    def per_e_fold(z):
        return 0.02 * jnp.exp(-(((z - 1000) / 150) ** 2))

    def deposition(z, x_e):
        nuclei = hr.background.hydrogen_density(hr.Cosmology()) * (1 + z) ** 3
        hubble = hr.constants.KM_S_MPC * hr.hubble(hr.Cosmology(), z)
        return 13.598287 * nuclei * hubble * per_e_fold(z), 0.0, 0.0

    equations = hr.rate_equations(hr.Cosmology())

    def field(t, y, args):
        z = equations.redshift(t)
        rate = per_e_fold(z) / ((1 + z) * equations.seconds(t))
        return equations.term.vf(t, y, args) + equations.source(t, y, x_HII=rate)

    ours = integrate(equations, diffrax.ODETerm(field))[0] / planck.x_e(Z) - 1
    full = hr.solve(hr.Cosmology(deposition=deposition)).x_e(Z) / planck.x_e(Z) - 1
    assert full.max() > 0.03
    assert_allclose(ours, full, atol=0.05 * full.max())


@pytest.mark.slow
def test_decay_gets_the_equations_of_hot_gas_or_is_refused():
    cosmology = hr.Cosmology(decay_fraction=1.0, decay_rate=1e-23)
    with pytest.raises(ValueError, match="makes He III"):
        hr.rate_equations(cosmology)
    cosmology, z = cosmology.replace(decay_rate=2e-26), np.array([1100.0, 30, 2])
    history = hr.solve(cosmology)
    assert history.T_m(2.0) > 5000
    found = integrate(hr.rate_equations(cosmology), z=z)
    assert_allclose(found, (history.x_e(z), history.T_m(z)), rtol=1e-4)


def test_bad_and_clumped_cosmologies_are_refused():
    with pytest.raises(ValueError, match="clumping = 0"):
        hr.rate_equations(hr.Cosmology(clumping=0.3))
    with pytest.raises(ValueError, match=r"H\^2 <= 0"):
        hr.rate_equations(hr.Cosmology(h=0.2, omega_cdm=0.6, w0=0, wa=1))


@pytest.mark.slow
def test_scattering_dark_matter_cools_the_gas_as_in_class(planck):
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/dark_matter_scattering.py"))
    theirs = class_result(f_idm=1, m_idm=1e8, cross_idm_b=1e-41, n_index_idm_b=-4)
    z = np.geomspace(1000, 10, 30)
    T_m, _ = example["temperatures"](z)
    assert T_m[-1] < 0.5 * planck.T_m(z[-1])
    assert_allclose(T_m, [theirs.baryon_temperature(each) for each in z], rtol=0.03)
