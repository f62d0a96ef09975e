"""A history that is too rough for CAMB is smoothed or refused, and a smooth one is left alone."""

import re
from types import SimpleNamespace

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import READ_BACK_Z, camb_params, read_back
from scipy.special import erfc

import herec_jax as hr
from herec_jax.interop import camb as ours
from herec_jax.interop.camb.grid import SAMPLES, Z
from herec_jax.interop.camb.roughness import longest_step, shorten_steps
from herec_jax.interop.camb.table import tabulate, tabulate_solved

ELL = np.arange(2, 301)


def bump(z, width=100, centre=1100):
    return 0.05 * np.exp(-(((z - centre) / width) ** 2) / 2)


def straight(step, function):
    rows = np.arange(0, 10_100, step)
    return lambda z: np.interp(z, rows, function(rows))


def noise(size):
    return straight(1.0, lambda rows: size * np.random.default_rng(0).normal(size=rows.size))


def changed(history, change):
    return SimpleNamespace(x_e=lambda z: history.x_e(z) * (1 + change(z)), T_m=history.T_m)


def TT(history, boost=1):
    """With CAMB's longest steps in time."""
    params = camb_params(tau=0.054, mnu=0, DoLensing=False, lmax=400, lens_potential_accuracy=0)
    params.Accuracy.TimeStepBoost = boost
    with ours.use_history(history):
        return camb.get_results(params).get_unlensed_scalar_cls(300)[ELL, 0]


@pytest.fixture(scope="module")
def standard(planck):
    return TT(planck)


@pytest.mark.filterwarnings("ignore:x_e is too rough")
def test_a_table_of_a_bump_gives_the_spectrum_of_the_bump(planck, standard):
    rows, expected = np.arange(0.0, 3000, 25), TT(changed(planck, bump))
    for history in (planck.perturbed((rows, bump(rows))), changed(planck, straight(25, bump))):
        spectrum = TT(history)
        assert_allclose(spectrum, expected, rtol=4e-4)
        assert_allclose(spectrum[ELL == 5], standard[ELL == 5], rtol=4e-4)


@pytest.mark.filterwarnings("ignore:x_e is too rough")
@pytest.mark.parametrize("kind", ["fine table", "noise", "late noise"])
def test_ripples_leave_the_spectrum_as_it_was(planck, standard, kind):
    history = {
        "fine table": SimpleNamespace(x_e=straight(1.0, planck.x_e), T_m=straight(1.0, planck.T_m)),
        "noise": changed(planck, noise(1e-4)),
        "late noise": changed(planck, lambda z: noise(1e-3)(z) * (z < 400)),
    }[kind]
    assert_allclose(TT(history), standard, rtol=4e-4)


def test_a_small_step_is_spread_within_the_stated_change(planck, standard):
    step = changed(planck, lambda z: 0.01 * (z < 1100))
    with pytest.warns(UserWarning, match="by less than 0.01 of itself"):
        assert 0.004 < abs(tabulate(step).x_e / step.x_e(Z) - 1).max() < 0.01
        spectrum = TT(step)
    assert_allclose(spectrum, TT(changed(planck, lambda z: erfc((z - 1100) / 50) / 200)), rtol=4e-4)


@pytest.mark.parametrize("kind", ["step", "noise", "coarse table"])
def test_what_smoothing_would_change_too_much_is_refused(planck, kind):
    history = {
        "step": changed(planck, lambda z: 0.05 * (z < 1100)),
        "noise": changed(planck, noise(0.01)),
        "coarse table": SimpleNamespace(x_e=straight(100.0, planck.x_e), T_m=planck.T_m),
    }[kind]
    with pytest.raises(ValueError, match="too rough for CAMB"), ours.use_history(history):
        pass


@pytest.mark.parametrize("centre", [100, 600, 1100, 1400, 2000])
def test_a_narrow_smooth_bump_is_unchanged(planck, centre):
    history, z = changed(planck, lambda z: bump(z, 10, centre)), np.linspace(-40, 40, 33) + centre
    assert_array_equal(tabulate(history).x_e, history.x_e(Z))
    with ours.use_history(history):
        assert_allclose(read_back(camb.get_background(camb_params()), z)[0], history.x_e(z), 1e-5)


def test_a_narrow_bump_survives_the_smoothing_of_a_fine_table(planck):
    history = changed(planck, lambda z: bump(z, 10))
    with pytest.warns(UserWarning, match="was smoothed"):
        table = tabulate(SimpleNamespace(x_e=straight(1.0, history.x_e), T_m=history.T_m))
    assert_allclose(table.x_e[Z > 30], history.x_e(Z)[Z > 30], rtol=1e-4)


@pytest.mark.slow
def test_cambs_steps_are_shortened_for_a_narrow_bump(planck):
    """It hardly touches the largest scales, where CAMB's usual steps make TT wrong by half."""
    with pytest.warns(UserWarning, match="TimeStepBoost was raised") as said:
        spectrum = TT(changed(planck, lambda z: bump(z, 10)))
    boost = int(re.findall(r"raised to (\d+)", str(said[0].message))[0])
    assert_allclose(spectrum[ELL < 20], TT(planck, boost)[ELL < 20], rtol=5e-4)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"p_ann": 1e-25},
        {"omega_b": 0.1, "Yp": 0.6, "T_cmb": 4},
        pytest.param({"decay_fraction": 1e-9, "decay_rate": 6e-19}, marks=pytest.mark.slow),
        pytest.param({"decay_fraction": 1e-9, "decay_rate": 3e-15}, marks=pytest.mark.slow),
    ],
)
def test_our_own_histories_and_cambs_steps_are_left_alone(changes):
    history, params = hr.solve(hr.Cosmology(**changes)), camb_params()
    assert_array_equal(tabulate(history).x_e, history.x_e(Z))
    quick = tabulate_solved(history)
    assert_allclose([quick.x_e, quick.T_m], [history.x_e(Z), history.T_m(Z)], rtol=5e-7)
    shorten_steps(params, longest_step(tabulate(history).x_e[::SAMPLES]))
    assert params.Accuracy.TimeStepBoost == 1
    with ours.use_history(history):
        assert_allclose(read_back(camb.get_background(params))[0], history.x_e(READ_BACK_Z), 2e-6)


def test_what_lies_between_whole_redshifts_is_kept_or_refused(planck):
    late = SimpleNamespace(x_e=lambda z: planck.x_e(z) + erfc((z - 7.5) / 0.7) / 2, T_m=planck.T_m)
    params, z = camb_params(), np.linspace(6, 8, 11)
    params.Reion.Reionization = False
    if camb.__version__.startswith("1."):
        with pytest.raises(ValueError, match="only whole redshifts"), ours.use_history(late):
            pass
    else:
        with ours.use_history(late):
            assert_allclose(read_back(camb.get_background(params), z)[0], late.x_e(z), atol=5e-3)
