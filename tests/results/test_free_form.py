import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.special import logit

import herec_jax as hr

Q = np.array([0.3, -0.2, 0.1, 0.4, -0.5, 0.2, 1.0])
HELIUM = 0.245 / (3.97153 * 0.755)
BUMP = {"shift": 40.0, "amplitude": 0.3, "z": 950.0, "width": 8.0}


def test_the_spline_adds_its_amplitudes_to_the_logit_at_the_pivots_and_nothing_outside(planck):
    z = np.append(np.linspace(533, 1600, 9), [0, 500, 1700, 7000])
    history = planck.with_logit_spline(Q)
    new, old = history.x_e(z), planck.x_e(z)
    assert_allclose(logit(new / (1 + HELIUM))[1:8] - logit(old / (1 + HELIUM))[1:8], Q, atol=1e-10)
    assert_allclose(new[-5:], old[-5:], rtol=1e-13)
    ends = np.array([533.5, 1599.5] * 6 + [533])  # it leaves them as the cube of the distance
    assert_allclose(history.x_e(ends), planck.x_e(ends), rtol=2e-6)


def test_the_shift_and_bump_are_the_published_formula_and_integrals_resolve_them(planck):
    z, history = np.linspace(0, 1300, 5201), planck.with_shift_and_bump(**BUMP)
    x_e = history.x_e(z)
    expected = planck.x_e(np.abs(z - 40)) * (1 + 0.3 * np.exp(-((z - 950) ** 2) / (2 * 8**2)))
    assert_allclose(x_e[z > 400], expected[z > 400], rtol=1e-7)
    assert (x_e > 0).all()
    depths = [simpson(x * (1 + z) ** 2 / planck.hubble(z), x=z) for x in (x_e, planck.x_e(z))]
    ratio = history.optical_depth(1300.0) / planck.optical_depth(1300.0)
    assert_allclose(ratio, depths[0] / depths[1], rtol=1e-6)


def test_bad_numbers_are_named_or_lose_only_their_row(planck):
    with pytest.raises(ValueError, match="width = 0 is outside its range 5 to 2000"):
        planck.with_shift_and_bump(width=0)
    with pytest.raises(ValueError, match="an amplitude = nan"):
        planck.with_logit_spline([0, np.nan])
    with pytest.raises(ValueError, match="z_max must be 40 or more above z_min"):
        planck.with_logit_spline(Q, z_min=1600, z_max=533)

    def x_e(scale, shift):
        return planck.with_logit_spline(scale * Q).with_shift_and_bump(shift=shift).x_e(1066.5)

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(x_e), (None, 0)))(0.0, np.array([0, 1e4]))
    x = planck.x_e(1066.5)
    assert_allclose(values, [x, np.nan])
    assert_allclose(slopes, [Q[3] * x * (1 - x / (1 + HELIUM)), 0], atol=1e-12)


def test_any_zones_recombine_as_universes_of_their_own_density():
    """With all baryons' share of the expansion moved to the dark matter."""
    volumes, densities = [0.4, 0.3, 0.2, 0.1], [0.25, 0.8, 1.6, 3.4]
    z = np.array([2000.0, 1300, 1000, 300])
    alone = [
        hr.solve(hr.Cosmology(omega_b=0.02237 * d, omega_cdm=0.14237 - 0.02237 * d)).x_e(z)
        for d in densities
    ]
    clumped = hr.solve(hr.Cosmology(zones=(volumes, densities)))
    assert_allclose(clumped.x_e(z), np.multiply(volumes, densities) @ np.array(alone), rtol=1e-9)
    with pytest.raises(ValueError, match="either zones, or clumping"):
        hr.solve(hr.Cosmology(zones=(volumes, densities), clumping=0.5))
    with pytest.raises(ValueError, match=r"whose mean is 1\.25"):
        hr.Zones([0.5, 0.5], [0.5, 2])
