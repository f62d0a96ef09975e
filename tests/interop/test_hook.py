"""Stock CAMB on our history."""

import multiprocessing
import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import READ_BACK_Z as Z
from peers import camb_params, class_result, read_back
from scipy.interpolate import CubicSpline

import herec_jax as hr
from herec_jax.interop import camb as ours
from herec_jax.interop.camb import gates, layout
from herec_jax.universe import relics


def stock():
    return read_back(camb.get_background(camb_params()))


@pytest.mark.parametrize(
    "changes", [{}, {"mnu": 6, "num_massive_neutrinos": 3, "w": -0.8, "wa": 0.3, "YHe": 0.4}]
)
def test_camb_reads_back_our_history(changes):
    params = camb_params(tau=0.054, **changes)
    results, history = ours.get_background(params), hr.solve(ours.from_camb(params))
    assert_allclose(read_back(results), [history.x_e(Z), history.T_m(Z)], rtol=2e-6)
    assert_allclose(results.get_derived_params()["rdrag"], history.r_drag, rtol=5e-5)
    assert read_back(results, [1.0])[0] > 1
    assert repr(params) == repr(camb_params(tau=0.054, **changes))


def test_the_masses_found_quickly_have_the_densities_that_were_asked_for():
    omega = np.geomspace(1e-5, 10, 25)
    found = relics.with_densities_quickly(omega, 2.6, 0.7, 1.3)
    assert_allclose(relics.densities(found, 2.6), omega, rtol=1e-12)
    assert relics.with_densities_quickly(np.array([1e-6]), 2.6, 0.7, 1.3).masses == 0


def test_the_curvature_for_camb_1_is_that_of_a_cubic_spline():
    nodes, index = 3 + np.sin(np.arange(40) / 3), np.arange(40)
    assert_allclose(layout._curvature(nodes), CubicSpline(index, nodes)(index, 2), atol=1e-13)


def test_cambs_own_history_gives_cambs_own_spectra():
    params = camb_params(tau=0.054, lmax=800, lens_potential_accuracy=1, redshifts=[0.0], kmax=2)
    without = camb_params()
    without.Reion.Reionization = False
    bare = camb.get_background(without)
    own = SimpleNamespace(x_e=lambda z: read_back(bare, z)[0], T_m=lambda z: read_back(bare, z)[1])
    expected = camb.get_results(params)
    with ours.use_history(own):
        results = camb.get_results(params)
    assert_allclose(*(r.get_lensed_scalar_cls(800)[2:, :3] for r in (results, expected)), rtol=2e-4)
    assert_allclose(results.get_sigma8(), expected.get_sigma8(), rtol=1e-6)


def test_the_acoustic_scale_can_stand_for_H0():
    point = {"ombh2": 0.0224, "omch2": 0.12, "m_e_ratio": 1.04}
    results = ours.get_background(point | {"thetastar": 0.0104})
    assert_allclose(results.history.theta_star, 0.0104, rtol=3e-5)
    assert results.Params.H0 > 74
    assert_allclose(
        ours.get_background(point | {"cosmomc_theta": 0.0104}).cosmomc_theta(), 0.0104, 3e-5
    )


@pytest.mark.parametrize("late", [{"w": -0.9, "wa": 0.8}, {"omk": -0.05}])
def test_the_acoustic_scale_is_as_asked_when_the_history_feels_H0(late):
    results = ours.get_background({"thetastar": 0.010411, "ombh2": 0.02237, "omch2": 0.12} | late)
    assert abs(results.Params.H0 - 67) > 8
    assert_allclose(results.get_derived_params()["thetastar"], 1.0411, rtol=3e-6)


@pytest.mark.slow
def test_the_matter_power_is_on_our_history():
    params, k = camb_params(), np.geomspace(0.01, 0.25, 30)
    options = {"zs": [0.0, 1.0], "kmax": 0.3, "nonlinear": False}
    heavy = ours.get_matter_power_interpolator(params, m_e_ratio=1.05, **options).P(0, k)
    with ours.use_history(ours.history_of(params, m_e_ratio=1.05)):
        assert_allclose(heavy, camb.get_matter_power_interpolator(params, **options).P(0, k), 1e-6)
    assert (
        abs(heavy / camb.get_matter_power_interpolator(params, **options).P(0, k) - 1).max() > 0.02
    )


def test_cambs_perturbed_recombination_finds_what_recfast_would_leave_it():
    params = camb_params(YHe=0.3, ombh2=0.03, TCMB=2.8)
    both = ours.get_background(params), camb.get_background(params)
    mine, recfast = (layout.calc_of(results.Params.Recomb) for results in both)
    for name in ("n_H", "helium_abundance", "T_cmb", "fudge"):
        assert_allclose(getattr(mine, name), getattr(recfast, name), rtol=1e-6)
    assert_allclose(mine.z_saha, recfast.z_saha, rtol=0.01)


@pytest.mark.slow
def test_the_readme_runs():
    text, names = (Path(__file__).parents[2] / "README.md").read_text(), {}
    exec(
        next(c for c in re.findall(r"```python\n(.*?)```", text, re.S) if "get_results" in c), names
    )
    results = names["results"]
    assert_allclose(read_back(results)[0], results.history.x_e(Z), rtol=2e-6)
    assert 5000 < results.get_total_cls(300, CMB_unit="muK")[220, 0] < 6500


@pytest.mark.slow
def test_a_heavier_electron_changes_the_spectra_as_in_class():
    params = camb_params(tau=0.054, lmax=3000)
    heavy, light = (
        ours.get_results(params, m_e_ratio=m).get_unlensed_scalar_cls(2500) for m in (1.03, 1)
    )
    common = {
        "output": "tCl,pCl",
        "reio_parametrization": "reio_camb",
        "tau_reio": 0.054,
        "l_max_scalars": 3200,
    }
    varied = {"varying_fundamental_constants": "instantaneous", "varying_me": 1.03}
    theirs = [class_result("lensing", **common, **more).raw_cl(2500) for more in (varied, {})]
    for i, name in enumerate(("tt", "ee")):
        change = theirs[0][name][30:] / theirs[1][name][30:]
        assert abs(change - 1).max() > 0.1
        assert_allclose(heavy[30:, i] / light[30:, i], change, rtol=2e-3)


def test_camb_is_itself_again_after_nesting_errors_and_failed_solves(planck):
    before, other = stock(), planck.perturbed(([0.0, 3000], [0.1, 0.1]))
    with pytest.raises(ZeroDivisionError), ours.use_history(planck):
        with ours.use_history(other):
            assert_allclose(stock()[0], other.x_e(Z), rtol=2e-3)
        assert_allclose(stock()[0], planck.x_e(Z), rtol=2e-6)
        raise ZeroDivisionError
    with pytest.raises(ValueError, match="m_e_ratio = 3 is outside"):
        ours.get_background(camb_params(), m_e_ratio=3)
    assert_array_equal(stock(), before)


def test_threads_take_turns_or_are_refused(planck):
    def z_star(Yp):
        return ours.get_background(camb_params(YHe=Yp)).get_derived_params()["zstar"]

    values = np.linspace(0.2, 0.3, 6)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(z_star, values)) == list(map(z_star, values))
        with ours.use_history(planck), pytest.raises(RuntimeError, match="another thread"):
            pool.submit(ours.use_history(planck).__enter__).result()


def in_a_child(_):
    return ours.get_background(camb_params())


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_forked_from_a_running_jax_is_refused(planck):
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(RuntimeError, match="spawn"),
    ):
        pool.map_async(in_a_child, [0]).get(60)


def test_an_unknown_camb_or_a_failed_self_test_names_recalibrate(planck, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="recalibrate"):
        patch.setattr(camb, "__version__", "2.1.0")
        ours.get_results(camb_params())
    gates.prepare()
    gates._self_test.cache_clear()
    write, wrong = layout.layout().write, gates.tabulate(planck)
    monkeypatch.setattr(layout.layout(), "write", lambda calc, _: write(calc, wrong))
    with (
        pytest.raises(RuntimeError, match=r"did not come back.*recalibrate"),
        ours.use_history(planck),
    ):
        pass


@pytest.mark.parametrize(
    ("history", "message"),
    [
        (lambda h: object(), "needs x_e"),
        (lambda h: SimpleNamespace(x_e=lambda z: z * np.nan, T_m=h.T_m), "x_e = nan"),
        (lambda h: SimpleNamespace(x_e=lambda z: 1.0, T_m=h.T_m), "one history"),
        (lambda h: h.reionized(z=8.0), "its own reionization"),
        (lambda h: hr.solve(hr.Cosmology(T_cmb=1.5)), "where CAMB's table starts"),
    ],
)
def test_bad_histories_are_refused(planck, history, message):
    with pytest.raises(ValueError, match=message), ours.use_history(history(planck)):
        pass


def test_fields_that_camb_has_are_refused():
    with pytest.raises(ValueError, match="Yp comes from CAMB's parameters"):
        ours.get_background(camb_params(), Yp=0.3)
