"""Histories beside those of CLASS 3.4.1. Every case has all the sources, so they compile once."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax import sources

pytestmark = pytest.mark.slow

Z = np.array([400.0, 50.0])
IDLE = (
    sources.HaloAnnihilation(),
    sources.EvaporatingBlackHoles(),
    sources.SphericalAccretion(motion="effective"),
    sources.DiskAccretion(electron_heating=0.001),
    sources.BaryonScattering(),
    sources.MagneticFields(),
)


def history_with(*active, p_ann=0.0):
    each = {source.name: source for source in (*IDLE, *active)}
    return hr.solve(hr.Cosmology(m_nu=0.0, p_ann=p_ann, sources=list(each.values())))


def test_idle_sources_leave_the_standard_history():
    idle, z = history_with(), np.expm1(np.linspace(0, 9, 1000))
    plain = hr.solve(hr.Cosmology(m_nu=0.0), hr.Settings(corrected=False))
    assert_allclose([idle.x_e(z), idle.T_m(z)], [plain.x_e(z), plain.T_m(z)], rtol=5e-5)


def test_black_holes_that_make_the_gas_relativistic_are_refused():
    with pytest.raises(ValueError, match="rates do not hold"):
        history_with(sources.EvaporatingBlackHoles(0.182, 3e14))


@pytest.mark.parametrize(
    ("source", "x_e", "T_m"),
    [
        (sources.HaloAnnihilation(3e7, 45), [1.1559e-3, 1.0948e-3], [1081.2, 108.43]),
        (sources.EvaporatingBlackHoles(1e-3, 1e16), [6.3452e-4, 4.8601e-3], [1068.8, 309.04]),
        (
            sources.SphericalAccretion(0.5, 1000, motion="effective"),
            [6.2887e-3, 4.2195e-3],
            [1108.0, 211.71],
        ),
        (sources.DiskAccretion(1e-3, 100, 0.1, 0.001), [1.7954e-3, 4.8666e-3], [1089.2, 254.05]),
        (sources.BaryonScattering(2e-31, -2, 0.1, 0.5), [5.1907e-4, 2.2651e-4], [1042.2, 37.258]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_histories_are_those_of_class(source, x_e, T_m):
    history = history_with(source, p_ann=1.602e-27 * (source.name == "halos"))
    assert_allclose([history.x_e(Z), history.T_m(Z)], [x_e, T_m], rtol=0.01)


def test_tightly_coupled_dark_matter_adds_to_the_heat_capacity():
    """While 1 - T_m / T_gamma is tiny, it goes as the number of particles that share the heat."""
    z, cosmology = 1100.0, hr.Cosmology()
    idle, coupled = history_with(), history_with(sources.BaryonScattering(1e-17, 0.0, mass=1.0))
    standard = hr.solve(hr.Cosmology(m_nu=0.0))
    lags = [(1 - h.T_m(z) / (cosmology.T_cmb * (1 + z))) for h in (idle, coupled, standard)]
    dark = cosmology.omega_cdm / (cosmology.omega_b * (1 - cosmology.Yp)) * 0.9388
    assert_allclose((lags[1] - lags[0]) / lags[2], dark / (1.0817 + idle.x_e(z)), rtol=0.01)
    assert_allclose(coupled.source_reading("scattering_temperature", z), idle.T_m(z), rtol=1e-4)
