import jax
import numpy as np
import prior_range
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr


def test_h_is_found_from_the_acoustic_scale():
    for h in (0.45, 0.6736, 1.1):
        theta = hr.solve(hr.Cosmology(h=h, Omega_k=0.02)).theta_star
        assert_allclose(hr.h_for_theta_star(theta, hr.Cosmology(Omega_k=0.02)), h, rtol=1e-8)
    with pytest.raises(ValueError, match=r"did you mean 0\.0104"):
        hr.h_for_theta_star(1.04)


@pytest.mark.slow
def test_that_h_is_differentiable():
    def h(omega_b):
        return hr.h_for_theta_star(0.0104, hr.Cosmology(omega_b=omega_b), hr.Settings.fast())

    assert_allclose(jax.grad(h)(0.022), (h(0.02201) - h(0.02199)) / 2e-5, rtol=1e-5)


@pytest.mark.slow
def test_the_far_corners_are_within_a_thousandth_and_the_estimate_knows_their_error():
    rows = prior_range.corners(["Yp", "omega_b", "omega_cdm", "T_cmb", "alpha_ratio", "m_e_ratio"])
    z = np.append(np.geomspace(12000, 0.1, 3000), 0)
    for values in zip(*rows.values(), strict=True):
        cosmology = hr.Cosmology(**dict(zip(rows, values, strict=True)))
        default, finer = (
            hr.solve(cosmology, s).x_e(z) for s in (hr.Settings(), hr.Settings.reference())
        )
        error = abs(default / finer - 1).max()
        assert error < 1e-3
        assert 0.8 < max(hr.estimate_error(cosmology).values()) / error < 1.25
