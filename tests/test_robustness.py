from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import prior_range
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import herec_jax as hr


@pytest.mark.slow
@pytest.mark.optimized
def test_no_failure_in_the_prior_range():
    corners = prior_range.corners(
        ["Yp", "omega_b", "omega_cdm", "N_eff", "T_cmb", "alpha_ratio", "m_e_ratio"]
    )
    rows = prior_range.draws(320)
    for name, values in corners.items():
        rows[name][: values.size] = values
    failures = prior_range.failures(rows)
    assert not {check: rows for check, rows in failures.items() if rows.size}


def test_without_helium_the_history_is_hydrogen_alone():
    history, z = hr.solve(hr.Cosmology(Yp=0)), np.array([1e4, 2500, 1100])
    assert_array_equal(history.x_e(z), history.x_HII(z))


def test_x_e_and_its_slope_are_continuous_at_every_node(planck):
    grids = planck.plan.fineness
    z = np.concatenate([grids.helium_clock.T, grids.hydrogen_clock.T]) / 2.7255 - 1
    z = z[z > 0.1]
    sides = [jax.jvp(planck.x_e, (z * (1 + side),), (z,)) for side in (-1e-11, 1e-11)]
    assert_allclose(sides[0][0], sides[1][0], rtol=1e-9)
    assert_allclose(sides[0][1], sides[1][1], rtol=1e-7, atol=1e-12)


def test_types_of_number_neither_recompile_nor_lose_precision(planck, caplog):
    expected = hr.solve(hr.Cosmology(Yp=0.25, N_eff=3.0)).x_e(1100.0)
    variants = [
        (np.float32(0.25), 3),
        (np.float64(0.25), np.int64(3)),
        (jax.numpy.float32(0.25), np.array(3)),
    ]
    with jax.log_compiles():
        for Yp, N_eff in variants:
            assert hr.solve(hr.Cosmology(Yp=Yp, N_eff=N_eff)).x_e(1100) == expected
    assert "Compiling jit(run" not in caplog.text


def test_every_shape_of_redshift(planck):
    z = np.array([[1e9, 0], [1100, 30]])
    assert_allclose(
        planck.x_e(z).ravel(), [planck.x_e(int(each)) for each in z.ravel()], rtol=1e-14
    )
    assert_allclose(planck.x_e(1e9), 1 + 2 * 0.245 / 0.755 / 3.97153, rtol=1e-9)
    assert planck.T_m([]).shape == planck.optical_depth([]).shape == (0,)
    with pytest.raises(ValueError, match="z = -1 is outside"):
        planck.x_e([3, -1])
    assert np.isnan(jax.jit(planck.x_e)(-1.0))


def test_threads_may_solve_at_once():
    def x_e(Yp):
        return hr.solve(hr.Cosmology(Yp=Yp)).x_e(1900.0)

    values = np.linspace(0.2, 0.3, 16)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(x_e, values)) == list(map(x_e, values))


def test_float32_mode_is_refused_with_the_fix():
    with jax.enable_x64(False), pytest.raises(RuntimeError, match="jax_enable_x64"):
        hr.solve(hr.Cosmology())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: hr.Cosmology(omega_b=0), r"omega_b = 0 is outside its range 0\.002 to 0\.15"),
        (lambda: hr.Cosmology(Yp=24.5), r"did you mean 0\.245"),
        (lambda: hr.Cosmology(h=67.4), r"did you mean 0\.674"),
        (lambda: hr.Cosmology(Yp=np.nan), "Yp = nan"),
        (lambda: hr.Cosmology(Yp="0.2"), "not a real number"),
        (lambda: hr.Cosmology(p_ann=1e-7), "mix-up of units"),
        (lambda: hr.Cosmology(omega_cmd=0.1), "did you mean 'omega_cdm'"),
        (lambda: hr.Helium(shell=3), "did you mean 'shells'"),
        (lambda: hr.Helium(shells=11), "from 2 to 10"),
        (lambda: hr.Helium(line_scattering="no"), "True or False"),
        (lambda: hr.Hydrogen(electron_scattering="fokker_plank"), "did you mean 'fokker-planck'"),
        (lambda: hr.Settings(substeps=1.5), "an integer from 1 to 32"),
        (lambda: hr.Settings(resolution=100), "outside 0.4 to 4"),
        (lambda: hr.solve(hr.Cosmology(Yp=[0.2, 0.3])), "use solve_batch"),
        (lambda: hr.solve(hr.Cosmology(h=0.2, omega_cdm=0.6, w0=0, wa=1)), r"H\^2 <= 0"),
        (lambda: hr.solve(hr.Cosmology(delta_2=2.0)), "no three zones"),
        (lambda: hr.solve(hr.Cosmology()).escape_probability("2^1p", 2e3), r"did you mean '2\^1P'"),
    ],
)
def test_bad_input_gets_one_clear_line(call, message):
    with pytest.raises(ValueError, match=message) as caught:
        call()
    assert "\n" not in str(caught.value)


def test_helium_stays_recombined_on_coarse_steps():
    rows = prior_range.draws(96, seed=3)
    names = ("Yp", "omega_b", "omega_cdm", "N_eff", "T_cmb")
    cosmologies = hr.Cosmology(**{name: rows[name] for name in names})
    x_e = hr.solve_batch(cosmologies, hr.Settings.fast()).x_e(np.geomspace(8000, 100, 2000))
    assert np.diff(x_e).max() < 1e-9
