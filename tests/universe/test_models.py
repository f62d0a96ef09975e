"""Neutrinos, BBN, constants that vary, decay, and deposition in five channels."""

import camb
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import camb_params, class_result

import herec_jax as hr
from herec_jax import constants as const
from herec_jax.universe import background

Z = np.array([6000.0, 2500, 1900, 1400, 1100, 800, 200, 20, 0])
FAST = hr.Settings.fast()


def solve(**changes):
    return hr.solve(hr.Cosmology(**changes), FAST)


@pytest.mark.parametrize("N_eff", [2.98, 2.0])
def test_three_neutrinos_are_cooler_if_N_eff_is_small(N_eff):
    z, ours = np.geomspace(0.1, 1e5, 30), hr.Cosmology(neutrinos=[0.02] * 3, N_eff=N_eff)
    theirs = camb.get_background(camb_params(mnu=0.06, num_massive_neutrinos=3, nnu=N_eff))
    assert_allclose(hr.solve(ours).hubble(z), theirs.hubble_parameter(z), rtol=1e-5)


def test_helium_from_bbn_agrees_with_camb():
    omega_b, N_eff = (
        x.ravel() for x in np.meshgrid(np.linspace(0.005, 0.04, 12), np.linspace(0.05, 10, 11))
    )
    theirs = camb.bbn.get_predictor().Y_He(omega_b, N_eff - 3.044)
    assert_allclose(hr.bbn_helium(omega_b, N_eff), theirs, atol=6e-4)
    with pytest.raises(ValueError, match=r"N_eff = 11 is outside the range 0 to 10"):
        hr.bbn_helium(0.022, 11)
    assert np.isnan(jax.jit(hr.bbn_helium)(0.05, 3.0))


@pytest.mark.parametrize("mass", [0.3, 6.0, 30.0])
def test_three_neutrinos_agree_with_camb(mass):
    z, results = (
        np.expm1(np.linspace(0, 14, 100)),
        camb.get_background(camb_params(mnu=mass, num_massive_neutrinos=3)),
    )
    ours = hr.hubble(hr.Cosmology(neutrinos=[mass / 3] * 3), z)
    assert_allclose(ours, results.hubble_parameter(z), rtol=1e-5)


def test_neutrinos_of_their_own_kinds_agree_with_class():
    neutrinos = hr.Neutrinos([0.05, 3.0], [0.71611, 0.4], [2.0, 1.0], [0.5, 0.0])
    theirs = class_result(
        "background", N_ur=1.0, N_ncdm=2, m_ncdm="0.05,3", T_ncdm="0.71611,0.4", deg_ncdm="2,1",
        ksi_ncdm="0.5,0", tol_ncdm_bg=1e-8,
    )  # fmt: skip
    ours = hr.hubble(hr.Cosmology(neutrinos=neutrinos, N_eff=1 + neutrinos.shares().sum()), Z)
    assert_allclose(ours, [theirs.Hubble(z) * const.C / 1e5 for z in Z], rtol=1e-5)


def test_one_neutrino_is_the_same_in_either_form_and_has_a_gradient():
    assert_allclose(
        hr.hubble(hr.Cosmology(neutrinos=[0.06]), Z), hr.hubble(hr.Cosmology(), Z), 1e-13
    )
    slopes = (
        jax.grad(lambda m, k=k: hr.hubble(hr.Cosmology(**{k: m}), 3.0))(0.1)
        for k in ("m_nu", "neutrinos")
    )
    assert_allclose(*slopes, rtol=1e-12)


@pytest.mark.slow
def test_steady_constants_repeat_the_fixed_ratios():
    varying, fixed = (
        solve(constants=hr.PowerLawConstants(), alpha_ratio=1.02),
        solve(alpha_ratio=1.02),
    )
    assert_allclose([varying.x_e(Z), varying.T_m(Z)], [fixed.x_e(Z), fixed.T_m(Z)], rtol=1e-8)
    varying, fixed = (
        solve(constants=lambda z: (0.98, 1.05)),
        solve(alpha_ratio=0.98, m_e_ratio=1.05),
    )
    assert_allclose([varying.x_e(Z), varying.T_m(Z)], [fixed.x_e(Z), fixed.T_m(Z)], rtol=1e-8)
    assert_allclose(varying.theta_star, fixed.theta_star, rtol=1e-8)


def test_a_power_law_stretches_recombination_about_its_pivot():
    """As Hart & Chluba 2018 describe. To first order, each z has the history of its own alpha."""
    z, p = np.array([1400.0, 1250, 1099, 950, 850]), 5e-3
    change = solve(constants=hr.PowerLawConstants(alpha=p)).x_e(z) / solve().x_e(z) - 1
    local = [
        solve(alpha_ratio=((1 + each) / 1100) ** p).x_e(each) / solve().x_e(each) - 1 for each in z
    ]
    assert change[0] < 0 < change[-1]
    assert_allclose(change, local, atol=0.5 * max(local))


@pytest.mark.slow
def test_a_step_in_the_constants_agrees_with_class_and_is_differentiable():
    def x_e(m_e):
        return solve(constants=hr.StepConstants(1.01, m_e)).x_e(z)

    z = np.array([1400.0, 1100, 800, 200, 20])
    theirs = class_result(
        varying_fundamental_constants="instantaneous", varying_alpha=1.01, varying_me=1.03
    )
    assert_allclose(x_e(1.03), [theirs.ionization_fraction(each) for each in z], rtol=3e-3)
    assert_allclose(jax.jacrev(x_e)(1.03), (x_e(1.03001) - x_e(1.02999)) / 2e-5, rtol=1e-5)


@pytest.mark.slow
def test_decay_agrees_with_class():
    z, history = np.geomspace(1100, 30, 12), solve(decay_fraction=2e-10, decay_rate=1e-15)
    theirs = class_result(DM_decay_fraction=2e-10, DM_decay_Gamma=1e-15)
    assert_allclose(history.x_e(z), [theirs.ionization_fraction(each) for each in z], rtol=0.02)
    assert_allclose(history.T_m(z), [theirs.baryon_temperature(each) for each in z], rtol=0.02)
    age = background.age(hr.Cosmology(), 0.0) / (365.25 * 86400e9)
    assert_allclose(age, camb.get_age(camb_params()), rtol=1e-4)


def per_nucleus(z):
    """The power that gives each hydrogen nucleus 1 eV in an e-fold."""
    hubble = const.KM_S_MPC * hr.hubble(hr.Cosmology(), z)
    return background.hydrogen_density(hr.Cosmology()) * (1 + z) ** 3 * hubble


@pytest.mark.slow
def test_the_helium_channel_ionizes_helium_and_its_photons_hydrogen():
    def deposition(z, x_e, T_m):
        """1e-6 ionizations in all, so late that few recombine. The gas is then under 100 K."""
        pulse = jnp.exp(-((jnp.log((1 + z) / 8) / 0.4) ** 2)) / (0.4 * np.sqrt(np.pi))
        return 0.0, 24.587388e-6 * per_nucleus(z) * pulse * jax.nn.sigmoid(100 - T_m), 0.0, 0.0, 5.0

    history, standard = solve(deposition=deposition), solve(deposition=lambda z, x_e: (0.0,) * 5)
    assert 0.8e-6 < history.x_HeII(0.0) < 1e-6
    assert 0.75e-6 < history.x_e(0.0) - standard.x_e(0.0) < 1e-6
    assert_allclose(history.x_e(Z[:7]), standard.x_e(Z[:7]), rtol=1e-9)


@pytest.mark.slow
def test_tables_of_efficiency_scale_the_injection():
    z = np.array([0.0, 3000])
    halved = solve(p_ann=2e-27, efficiency=(z, [0.5, 0.5]))
    whole = solve(p_ann=1e-27, deposition=lambda z, x_e: (0.0,) * 5)  # on the same steps
    assert_allclose(halved.x_e(Z), whole.x_e(Z), rtol=1e-4)
    f = np.array([[0.0, 0, 0, 1, 9]] * 2)
    heated, standard = solve(p_ann=1e-26, efficiency=(z, f)), solve()
    assert heated.T_m(20.0) > 2 * standard.T_m(20.0)
    assert abs(heated.x_HeII(20.0)) < 1e-30  # the rounding of an implicit step
    assert_allclose(heated.x_e(1100.0), standard.x_e(1100.0), rtol=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"deposition": lambda z, x_e: (0.0, 0.0)}, "returned 2 values, and must return 5"),
        ({"deposition": lambda z, x_e: z}, "returned 1 values"),
        ({"efficiency": ([0, 1], [[1, 2], [3, 4]])}, "1 or 5 values"),
        ({"efficiency": ([0, 1], [1, -1])}, "f = -1"),
        ({"constants": lambda z: z}, "must return two numbers"),
        ({"constants": lambda z: (1.0, jnp.where(z > 50, 1.05, 1.0))}, "must change smoothly"),
        ({"constants": hr.PowerLawConstants(alpha=0.1)}, "within 0.9 to 1.1"),
        ({"constants": hr.PowerLawConstants(m_e=0.2)}, "m_e_ratio must be within 0.6 to 1.4$"),
        (
            {"constants": hr.PowerLawConstants(-0.04, -0.08)},
            "z = 0: alpha.2 m_e today must be below",
        ),
        ({"neutrinos": [0.1, -1]}, "masses: -1 is outside"),
        ({"neutrinos": [0.1] * 4}, "N_eff includes them"),
        ({"decay_fraction": 2}, "decay_fraction = 2 is outside"),
    ],
)
def test_bad_models_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        solve(**changes)
