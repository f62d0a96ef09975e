from dataclasses import replace

import jax
import numpy as np
import prior_range
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr


@pytest.mark.parametrize(
    "fields",
    [
        {"h": 0.45},
        {"h": 1.1, "m_e_ratio": 1.1},
        {"h": 0.9, "Yp": 0.7, "omega_b": 0.1, "T_cmb": 1.5},
        pytest.param({"h": 0.45, "Omega_k": 0.02}, marks=pytest.mark.slow),
        pytest.param(
            {"h": 1.2, "omega_b": 0.002, "T_cmb": 4, "omega_cdm": 1}, marks=pytest.mark.slow
        ),
        pytest.param({"h": 1.1, "omega_cdm": 0.6, "w0": -0.3, "wa": 0.6}, marks=pytest.mark.slow),
    ],
)
def test_h_is_found_from_the_acoustic_scale(fields):
    cosmology = hr.Cosmology(**fields)
    found = hr.h_for_theta_star(hr.solve(cosmology).theta_star, cosmology.replace(h=0.7))
    assert_allclose(found, cosmology.h, rtol=1e-8)


def test_an_angle_times_100_gets_a_hint():
    with pytest.raises(ValueError, match=r"did you mean 0\.0104"):
        hr.h_for_theta_star(1.04)


@pytest.mark.slow
def test_that_h_keeps_the_angle_fixed_to_first_order():
    """Against the whole solve, with helium, which the search leaves out."""

    def angle(omega_b):
        cosmology, fast = hr.Cosmology(omega_b=omega_b), hr.Settings.fast()
        h = hr.h_for_theta_star(0.0104, cosmology, fast)
        return hr.solve(cosmology.replace(h=h), fast).theta_star, h

    _, (turn, slope) = jax.jvp(angle, (0.022,), (0.022,))
    assert abs(turn) < 1e-7 * 0.0104
    assert slope > 0.1


@pytest.mark.slow
def test_the_far_corners_are_within_a_thousandth_of_the_reference_settings():
    rows = prior_range.corners(["Yp", "omega_b", "omega_cdm", "T_cmb", "alpha_ratio", "m_e_ratio"])
    z = np.append(np.geomspace(12000, 0.1, 3000), 0)
    for values in zip(*rows.values(), strict=True):
        cosmology = hr.Cosmology(**dict(zip(rows, values, strict=True)))
        default, finer = (
            hr.solve(cosmology, s).x_e(z) for s in (hr.Settings(), hr.Settings.reference())
        )
        assert abs(default / finer - 1).max() < 1e-3


@pytest.mark.slow
def test_the_estimate_is_near_the_error_against_a_far_finer_solve():
    reference = hr.Settings.reference()
    finest = replace(reference, helium=replace(reference.helium, he_ii="transfer"), resolution=4)
    eras = {"helium_ion": (3500, 9000), "helium": (1600, 3500), "hydrogen": (800, 1600)}
    eras["freeze_out"] = (0.01, 800)
    for cosmology in (hr.Cosmology(), hr.Cosmology(Yp=0.4, omega_b=0.04)):
        estimates, ours, true = (
            hr.estimate_error(cosmology),
            *(hr.solve(cosmology, settings) for settings in (hr.Settings(), finest)),
        )
        for era, limits in eras.items():
            z = np.geomspace(*limits, 900)
            ratio = abs(ours.x_e(z) / true.x_e(z) - 1).max() / estimates[era]
            assert 0.5 < ratio < 1.25
        assert estimates["helium_ion"] > 1e-3  # Saha's equation
    transfer = hr.Settings(hr.Helium(he_ii="transfer"))
    assert hr.estimate_error(hr.Cosmology(), transfer)["helium_ion"] < 1e-4
