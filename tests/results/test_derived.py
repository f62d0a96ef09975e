"""Horizons, the visibility's peak, the sound speed, reionization and free changes of x_e."""

import camb
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import camb_params, class_result

import herec_jax as hr


@pytest.mark.parametrize("Omega_k", [0.0, 0.05, -0.1])
def test_the_acoustic_scale_agrees_with_camb(Omega_k):
    history = hr.solve(hr.Cosmology(Omega_k=Omega_k))
    derived = camb.get_background(camb_params(omk=Omega_k)).get_derived_params()
    ours = [history.r_star, 100 * history.theta_star]
    assert_allclose(ours, [derived["rstar"], derived["thetastar"]], rtol=5e-5)


def test_the_visibility_peaks_where_it_is_said_to(planck):
    z = planck.z_visibility_peak + np.array([-0.01, 0, 0.01])
    assert planck.visibility(z).argmax() == 1
    results = camb.get_background(camb_params())
    assert abs(z[1] - results.redshift_at_conformal_time(results.tau_maxvis)) < 1


def test_the_sound_speed_agrees_with_class(planck):
    theirs = class_result().get_thermodynamics()
    z, speed = (theirs[name][(theirs["z"] > 20) & (theirs["z"] < 8000)] for name in ("z", "c_b^2"))
    assert_allclose(planck.sound_speed_squared(z), speed, rtol=3e-3)


@pytest.mark.parametrize("tau", [0.03, 0.054, 0.2])
def test_reionization_agrees_with_camb(planck, tau):
    params, history, z = camb_params(tau=tau), planck.reionized(tau=tau), np.linspace(0, 40, 161)
    theirs = camb.get_background(params).get_background_redshift_evolution(z, ["x_e", "visibility"])
    assert_allclose(history.z_reionization, params.get_zre(), atol=2e-3)
    assert_allclose(history.x_e(z), theirs["x_e"], atol=2e-3)
    assert_allclose(
        history.visibility(z), theirs["visibility"], atol=2e-3 * theirs["visibility"].max()
    )
    assert_allclose(history.optical_depth(100.0) - planck.optical_depth(100.0), tau, rtol=3e-4)
    assert_allclose([history.z_star, history.r_drag], [planck.z_star, planck.r_drag], rtol=1e-12)
    assert_allclose(history.x_HII(z) + history.x_HeII(z) + 2 * history.x_HeIII(z), history.x_e(z))


def test_reionization_by_redshift_by_function_and_by_table(planck):
    history, z = planck.reionized(z=7.5), np.linspace(0, 20, 401)
    added = np.asarray(history.x_e(z) - planck.x_e(z))
    for own in ((z, added), lambda z: history.x_e(z) - planck.x_e(z)):
        assert_allclose(planck.reionized(x_e=own).x_e(z), history.x_e(z), atol=3e-4)


def test_reionization_is_differentiable_and_batches(planck):
    depth = jax.jit(jax.grad(lambda tau: planck.reionized(tau=tau).optical_depth(100.0)))
    assert_allclose(depth(0.054), 1, rtol=1e-3)
    batch = jax.tree.map(lambda x: jnp.stack([x] * 3), planck).reionized(
        tau=np.array([0.05, 9, 0.06])
    )
    assert_array_equal(batch.ok, [True, False, True])
    assert_allclose(batch.x_e(8.0)[2], planck.reionized(tau=0.06).x_e(8.0), rtol=1e-10)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: h.reionized(), "one of tau, z and x_e"),
        (lambda h: h.reionized(tau=0.05, z=8), "one of tau, z and x_e"),
        (lambda h: h.reionized(tau=-0.01), r"tau = -0.01 is outside its range 0\.00"),
        (lambda h: h.reionized(z=80), "z = 80 is outside its range 0 to 50"),
        (lambda h: h.reionized(z=8, width=0), "width = 0"),
        (lambda h: h.reionized(tau=[0.05, 0.06]), "one number for each"),
        (lambda h: h.reionized(x_e=([0, 10], [2.0, 0])), "x_e must be from 0 to 1.16"),
        (lambda h: h.perturbed(([0, 2000], [-2.0, 0])), "above -1"),
        (lambda h: h.perturbed(0.1), "function of z, or a table"),
    ],
)
def test_bad_changes_are_refused(planck, call, message):
    with pytest.raises(ValueError, match=message):
        call(planck)


def test_a_free_change_reaches_x_e_and_last_scattering(planck):
    changed = planck.perturbed(([0.0, 2000], [0.01, 0.01]))
    assert_allclose(changed.x_e([500.0, 2100]) / planck.x_e([500.0, 2100]), [1.01, 1])
    assert_allclose(planck.optical_depth(changed.z_star), 1 / 1.01, rtol=1e-9)
