"""Nothing that began on our history ends on Recfast's, and nothing else leaves Recfast."""

import copy
import gc
import pickle
import signal
import subprocess
import sys

import camb
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import camb_params, read_back

from herec_jax.interop import camb as ours

HEAVY = {"ombh2": 0.02237, "omch2": 0.12, "YHe": 0.245, "m_e_ratio": 1.05}
OURS, RECFAST = (0.0785, 142.72), (0.1451, 147.10)  # x_e(1100) in CAMB, and r_drag


def assert_on(expected, results):
    assert_allclose(read_back(results, [1100.0])[0], expected[0], rtol=2e-3)
    assert_allclose(results.get_derived_params()["rdrag"], expected[1], atol=0.02)


@pytest.fixture(scope="module")
def heavy():
    return ours.history_of(camb_params(), m_e_ratio=1.05)


@pytest.fixture(params=["solved", "given"])
def results(request, heavy):
    if request.param == "solved":
        return ours.get_background(camb_params(), m_e_ratio=1.05)
    with ours.use_history(heavy):
        return camb.get_background(camb_params())


def evolved(results):
    """A short wave starts early, so CAMB works out the thermal history again."""
    results.get_redshift_evolution(3.0, [1e4], ["delta_baryon"])
    return results


def assigned(results):
    results.set_params(camb_params())
    return evolved(results)


def without_thermo_first(results):
    results.calc_background_no_thermo(camb_params())
    return camb.get_background(results.Params)


def with_the_model_alone(results):
    params = camb_params()
    params.Recomb = copy.copy(results.Params.Recomb)
    params.Recomb = params.Recomb
    return camb.get_background(params)


LATER = {
    "evolution": evolved,
    "BAO": lambda results: (results.get_BAO([0.5], camb_params()), results)[1],
    "assigned": assigned,
    "no_thermo": without_thermo_first,
    "model": with_the_model_alone,
    "copy": lambda results: evolved(results.copy()),
    "copy.copy": lambda results: assigned(copy.copy(results)),
    "deepcopy": lambda results: camb.get_background(copy.deepcopy(results.Params)),
    "pickle": lambda results: camb.get_background(pickle.loads(pickle.dumps(results.Params))),
}


@pytest.mark.parametrize("later", LATER)
def test_results_stay_on_our_history(results, later):
    assert_on(OURS, LATER[later](results))
    assert_on(RECFAST, evolved(camb.get_background(camb_params())))


def test_copies_outlive_what_they_were_copied_from(heavy):
    with ours.use_history(heavy):
        given = camb.get_background(camb_params()).Params.copy()
    solved = ours.get_background(camb_params(), m_e_ratio=1.05).copy()
    gc.collect()
    assert_allclose(solved.history.r_drag, OURS[1], atol=0.02)
    assert_on(OURS, camb.get_background(given))
    assert_on(OURS, assigned(solved))


def test_other_parameters_get_a_history_of_their_own():
    results = ours.get_background(camb_params(), m_e_ratio=1.05)
    params = results.Params.copy()
    params.YHe = 0.3
    results.calc_background(camb_params(YHe=0.3))
    expected = ours.history_of(camb_params(YHe=0.3), m_e_ratio=1.05).x_e(1900.0) / 1.05**2
    for each in (results, camb.get_background(params)):
        assert each.history.cosmology.Yp == 0.3
        assert_allclose(read_back(each, [1900.0])[0], expected, rtol=2e-6)


def test_earlier_results_keep_their_history_inside_use_history(results, planck):
    plain = camb.get_background(camb_params())
    with ours.use_history(planck):
        assert_on(OURS, evolved(results))
        assert_on(OURS, ours.get_background(camb_params(), m_e_ratio=1.05))
        assert_allclose(read_back(evolved(plain)), read_back(plain), rtol=1e-4)
    assert_on(RECFAST, plain)


def test_results_that_are_reused_take_each_history_in_turn(heavy, planck):
    results = camb.CAMBdata()
    for history in (planck, heavy):
        with ours.use_history(history):
            results.calc_background(camb_params())
    assert_on(OURS, results)


def test_parameters_carry_our_fields():
    params = ours.set_params(H0=67.36, **HEAVY)
    for code in (ours, camb):
        assert_on(OURS, code.get_background(params.copy()))
    assert_on(OURS, ours.get_background(ours.set_params(params, recombination_model="Recfast")))
    assert ours.from_camb(params).m_e_ratio == 1.05
    assert ours.history_of(params, m_e_ratio=1.01).cosmology.m_e_ratio == 1.01


def test_what_cannot_carry_them_is_refused(results, tmp_path):
    params = ours.set_params(H0=67.36, **HEAVY)
    with pytest.raises(ValueError, match="would lose m_e_ratio"):
        params.set_classes(recombination_model="Recfast")
    with pytest.raises(ValueError, match="cannot be tuned to follow m_e_ratio"):
        ours.recalibrate(params)
    with pytest.raises(TypeError, match="Cannot save"):
        pickle.dumps(results)
    if hasattr(params, "write_ini"):
        with pytest.raises(ValueError, match="cannot hold our history"):
            results.Params.write_ini(tmp_path / "params.ini")


@pytest.mark.slow
def test_the_repr_of_our_parameters_runs_and_says_that_it_lacks_the_history():
    assert eval(repr(camb_params())).H0 == camb_params().H0
    with pytest.raises(ValueError, match="copy or pickle"):
        eval(repr(ours.set_params(H0=67.0, **HEAVY)))


def test_a_pickle_opens_in_a_new_process(heavy):
    with ours.use_history(heavy):
        params = pickle.dumps(camb.get_background(camb_params()).Params)
    script = (
        "import pickle, sys, camb\n"
        "print(camb.get_background(pickle.load(sys.stdin.buffer)).get_derived_params()['rdrag'])"
    )
    said = subprocess.check_output([sys.executable, "-c", script], input=params)
    assert_allclose(float(said), OURS[1], atol=0.02)


def test_every_search_for_H0_is_on_our_history(heavy):
    point = {"thetastar": 0.010411, "ombh2": 0.02237, "omch2": 0.12}
    named = ours.get_background(point | {"m_e_ratio": 1.05, "recombination_model": "Recfast"})
    later = ours.set_params(m_e_ratio=1.05).set_cosmology(**point)
    with ours.use_history(named.history):
        given = camb.set_params(recombination_model="Recfast", **point)
    assert_allclose([named.Params.H0, later.H0, given.H0], 79.66, atol=0.01)
    assert_allclose(camb.set_params(**point).H0, 67.33, atol=0.03)


@pytest.mark.parametrize(
    "accuracy",
    [
        {"Accuracy.BackgroundTimeStepBoost": 2},
        {"Accuracy.BackgroundTimeStepBoost": 0.7, "Accuracy.IntTolBoost": 2},
        {"AccuracyBoost": 2},
    ],
)
def test_any_accuracy_is_on_our_history(heavy, accuracy):
    assert_on(OURS, ours.get_background(camb_params(**accuracy), m_e_ratio=1.05))
    with ours.use_history(heavy):
        assert_on(OURS, camb.get_background(camb_params(**accuracy)))


def test_a_refusal_comes_at_the_call_and_not_again(heavy):
    with ours.use_history(heavy):
        with pytest.raises(ValueError, match="Do21cm"):
            camb.get_background(camb_params(Do21cm=True))
        assert_on(OURS, camb.get_background(camb_params()))


def test_a_signal_at_any_moment_raises_its_exception(heavy, monkeypatch):
    def ring(*_):
        raise TimeoutError

    params, before = camb_params(), signal.getsignal(signal.SIGALRM)
    lost = []  # Python loses one in any finalizer, with or without us, so the alarm repeats
    monkeypatch.setattr(sys, "unraisablehook", lambda args: lost.append(args.object.__name__))
    try:
        with ours.use_history(heavy):
            signal.signal(signal.SIGALRM, ring)
            for delay in np.geomspace(1e-4, 2e-2, 40):
                made = []
                with pytest.raises(TimeoutError):
                    signal.setitimer(signal.ITIMER_REAL, delay, 0.5)
                    for _ in range(1000):
                        made.append(camb.get_background(params))
                signal.setitimer(signal.ITIMER_REAL, 0)
                for results in (*made, camb.get_background(params)):
                    assert_on(OURS, results)
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, before)
    assert set(lost) <= {"__del__", "_xla_gc_callback"}
    assert_on(RECFAST, camb.get_background(params))


INI = """
output_root = {root}
get_scalar_cls = F
get_vector_cls = F
get_tensor_cls = F
get_transfer = T
do_nonlinear = 0
ombh2 = 0.02237
omch2 = 0.12
omnuh2 = 0
omk = 0
hubble = 67.36
temp_cmb = 2.7255
helium_fraction = 0.245
massless_neutrinos = 3.044
nu_mass_eigenstates = 1
massive_neutrinos = 0
share_delta_neff = T
nu_mass_fractions = 1
scalar_amp(1) = 2e-9
scalar_spectral_index(1) = 0.96
reionization = F
initial_condition = 1
transfer_high_precision = F
transfer_kmax = 0.2
transfer_k_per_logint = 0
transfer_num_redshifts = 1
transfer_redshift(1) = 0
transfer_filename(1) = transfer.dat
transfer_matterpower(1) = power.dat
"""


def test_an_ini_file_is_read_onto_the_history_in_use_and_not_run_on_recfast(heavy, tmp_path):
    def baryons():
        results = camb.get_transfer_functions(camb.read_ini(str(path), no_validate=True))
        return results.get_matter_transfer_data().transfer_data[2, -20:, 0].copy()

    (path := tmp_path / "run.ini").write_text(INI.format(root=tmp_path / "run"))
    with ours.use_history(heavy):
        inside = baryons()
        with pytest.raises(ValueError, match="run_ini cannot"):
            camb.run_ini(str(path), no_validate=True)
    assert abs(baryons() / inside - 1).max() > 0.005
