"""Whole histories. Quoted values were computed with CosmoRec 2.0.3b and HYREC-2 in FULL mode."""

import camb
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr

Z = np.arange(1600.0, 3000.0, 5.0)
SOBOLEV = hr.Hydrogen(shells=3, transfer="sobolev")


def helium_only(cosmology, **helium):
    return hr.solve(cosmology, hr.Settings(hr.Helium(**helium), SOBOLEV))


def agrees(history, values, tolerance):
    assert_allclose(history.x_e(list(values)), list(values.values()), rtol=tolerance)


def test_default_agrees_with_cosmorec(paper):
    history = hr.solve(paper)
    agrees(history, {2500: 1.071352, 2200: 1.056201, 2000: 1.035822, 1800: 1.003178}, 1e-4)
    agrees(history, {1400: 0.8017168, 1200: 0.3191066, 1000: 0.04775825, 800: 0.003466777}, 4e-4)


def test_default_agrees_with_hyrec():
    history = hr.solve(hr.Cosmology(m_nu=0))
    agrees(history, {6000: 1.134809, 1400: 0.8028635, 1100: 0.1450191, 800: 0.003560255}, 4e-4)
    agrees(history, {200: 3.377106e-4, 20: 2.100653e-4}, 1e-3)
    assert_allclose(history.T_m([200, 20]), [466.41, 9.3103], rtol=3e-4)


def test_the_freeze_out_has_no_change_of_model_at_low_redshift(planck):
    """A change to plain case B near z = 16 would bend the slope of x_e there."""
    u = np.linspace(np.log(12), np.log(23), 40)
    slope = np.diff(np.log(planck.x_e(np.expm1(u)))) / np.diff(u)
    assert np.abs(np.diff(slope, 2)).max() < 5e-5


def test_simpler_models_agree_with_cosmorec(paper):
    sobolev = helium_only(paper, shells=3, transfer="sobolev")
    agrees(sobolev, {2200: 1.056161, 1900: 1.034327, 1100: 0.1430128, 800: 0.003443541}, 1e-4)
    agrees(
        helium_only(paper, shells=5, transfer="isolated"), {2200: 1.055628, 1900: 1.021642}, 2e-4
    )


@pytest.mark.parametrize(
    ("Yp", "change", "within", "at"), [(0.24, -0.3, 0.05, 1800), (0.4, -0.63, 0.01, 1780)]
)
def test_line_scattering_speeds_helium_up_as_in_the_paper(paper, Yp, change, within, at):
    on, off = (
        helium_only(paper.replace(Yp=Yp), shells=5, electron_scattering="none", line_scattering=s)
        for s in (True, False)
    )
    percent = 100 * (on.x_e(Z) / off.x_e(Z) - 1)
    assert abs(percent.min() - change) < within  # the paper gives one digit, and two
    assert abs(Z[percent.argmin()] - at) <= 35


def test_kernel_and_fokker_planck_differ_as_in_the_paper(paper):
    photons = hr.solve(paper).photons()

    def escape(kind):
        alone = photons.only(["2^1P"], hr.Helium(electron_scattering=kind))
        return alone.escape_probability("2^1P", np.arange(1800.0, 2901.0, 100))

    assert 0.84 < (escape("kernel") / escape("none"))[-1] < 0.9
    assert (escape("fokker-planck") > escape("none")).all()


def test_all_lines_on_given_populations_repeat_the_solve(planck):
    photons, z = planck.photons(), np.arange(1900.0, 2801.0, 100)
    again = photons.only(photons.lines)
    for line in ("2^1P", "2^3P"):
        assert_allclose(again.escape_probability(line, z), planck.escape_probability(line, z), 2e-3)


def test_spectrum_in_a_thick_core_is_set_by_the_levels_population(planck):
    photons, step = planck.photons("hydrogen"), 50
    core = np.abs(photons.frequency - 2.46604e15).argmin()
    expected = photons.record.populations[step, 1] / (3 * photons.record.plasma.ground[step])
    assert_allclose(photons.spectrum(photons.z[step])[core], expected, rtol=1e-4)
    assert np.isnan(photons.spectrum(10.0)).all()


@pytest.mark.slow
def test_both_treatments_of_the_quadrupole_lines_agree(paper):
    z, helium = np.arange(600.0, 1001.0, 50), hr.Helium(shells=2, transfer="sobolev")
    none, full, approximate = (
        hr.solve(paper, hr.Settings(helium, hr.Hydrogen(quadrupole=kind))).x_e(z)
        for kind in (False, "ground", "ground-approximate")
    )
    assert (full / none - 1).min() < -5e-6
    assert_allclose(approximate / none - 1, full / none - 1, atol=3e-7)


@pytest.mark.slow
def test_settings_keep_their_promises_and_converge_at_second_order():
    z = np.concatenate([np.arange(3500.0, 600, -10), np.geomspace(600, 1, 40)])

    def x_e(settings):
        return hr.solve(hr.Cosmology(), settings).x_e(z)

    reference = x_e(hr.Settings.reference())
    assert_allclose(x_e(hr.Settings()), reference, rtol=5e-5)
    assert_allclose(x_e(hr.Settings.fast()), reference, rtol=3e-4)
    coarse, middle, fine = (x_e(hr.Settings(resolution=r, corrected=False)) for r in (0.5, 1, 2))
    assert abs(coarse / middle - 1).max() > 3.5 * abs(middle / fine - 1).max()


@pytest.mark.parametrize(
    "changes",
    [{}, {"m_nu": 0}, {"m_nu": 2, "N_eff": 2}, {"Omega_k": 0.1, "w0": -0.8, "wa": 0.2, "T_cmb": 2}],
)
def test_expansion_agrees_with_camb(changes):
    c, z = hr.Cosmology(**changes), np.expm1(np.linspace(0, 14, 100))
    params = camb.set_params(
        H0=100 * c.h, ombh2=c.omega_b, omch2=c.omega_cdm, YHe=c.Yp, mnu=c.m_nu, nnu=c.N_eff,
        omk=c.Omega_k, w=c.w0, wa=c.wa, TCMB=c.T_cmb,
    )  # fmt: skip
    assert_allclose(hr.hubble(c, z), camb.get_background(params).hubble_parameter(z), rtol=1e-5)


def test_last_scattering_agrees_with_camb(planck):
    params = camb.set_params(H0=67.36, ombh2=0.02237, omch2=0.12, YHe=0.245)
    params.Reion.Reionization = False
    results, z = camb.get_background(params), np.arange(800.0, 1301, 50)
    derived = results.get_derived_params()
    assert_allclose([planck.z_star, planck.z_drag], [derived["zstar"], derived["zdrag"]], atol=0.05)
    assert_allclose(planck.r_drag, derived["rdrag"], rtol=3e-5)
    visibility = results.get_background_redshift_evolution(z, ["visibility"])["visibility"]
    assert_allclose(planck.visibility(z), visibility, rtol=1e-3)
    assert_allclose(planck.optical_depth(planck.z_star), 1, rtol=1e-12)


def test_the_scales_are_computed_once(monkeypatch):
    history = hr.solve(hr.Cosmology())
    traced, first = jax.jit(lambda: history.z_star)(), history.z_star
    monkeypatch.setattr("herec_jax.results.history._evaluate", None)
    assert history.z_drag < first == history.z_star
    assert_allclose(traced, first, rtol=1e-12)
