"""Stock CAMB on our history."""

import multiprocessing
import os
import signal
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import camb_params, class_result

import herec_jax as hr
from herec_jax.interop import camb as ours
from herec_jax.interop.camb import hook

Z = np.geomspace(30.0, 9900, 300)


def read_back(results, z=Z):
    state = results.get_background_redshift_evolution(z, ["x_e", "T_b"])
    return np.array([state["x_e"], state["T_b"]])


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
    assert params.Recomb.Nz == results.Params.Recomb.Nz == camb_params().Recomb.Nz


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


def test_results_stay_on_our_history_when_they_compute_more():
    results = ours.get_background(camb_params(), m_e_ratio=1.05)
    before = read_back(results)
    results.get_time_evolution(10.0, [1.0, 100.0], ["delta_baryon"])
    assert_allclose(read_back(results), before, rtol=1e-5)
    results.calc_background(camb_params(YHe=0.3))
    assert results.history.cosmology.Yp == 0.3
    assert_allclose(read_back(results)[0], results.history.x_e(Z) / 1.05**2, rtol=2e-6)


def test_the_acoustic_scale_can_stand_for_H0():
    point = {"ombh2": 0.0224, "omch2": 0.12, "m_e_ratio": 1.04}
    results = ours.get_background(point | {"thetastar": 0.0104})
    assert_allclose(results.history.theta_star, 0.0104, rtol=3e-5)
    assert results.Params.H0 > 74
    assert_allclose(
        ours.get_background(point | {"cosmomc_theta": 0.0104}).cosmomc_theta(), 0.0104, 3e-5
    )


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
            pool.submit(z_star, 0.25).result()


def in_a_child(_):
    return ours.get_background(camb_params())


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_child_forked_from_a_running_jax_is_refused(planck):
    with (
        multiprocessing.get_context("fork").Pool(1) as pool,
        pytest.raises(RuntimeError, match="spawn"),
    ):
        pool.map_async(in_a_child, [0]).get(60)


def test_an_interrupt_inside_the_callback_is_delivered_afterwards(planck, monkeypatch):
    ours.get_background(camb_params())
    overwrite = hook.overwrite
    monkeypatch.setattr(
        hook, "overwrite", lambda *a: (os.kill(os.getpid(), signal.SIGINT), overwrite(*a))
    )
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    with pytest.raises(KeyboardInterrupt):
        ours.get_background(camb_params())
    signal.signal(signal.SIGINT, before)


def test_an_unknown_camb_or_a_failed_self_test_names_recalibrate(planck, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(RuntimeError, match="recalibrate"):
        patch.setattr(camb, "__version__", "2.1.0")
        ours.get_results(camb_params())
    hook._self_test.cache_clear()
    monkeypatch.setattr(hook, "overwrite", lambda *_: None)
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
