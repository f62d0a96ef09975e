import runpy
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax.universe import background, clumping

Z = np.array([6000.0, 2500, 1900, 1400, 1100, 800, 200, 20])
FAST = hr.Settings.fast()


def x_e(**changes):
    return hr.solve(hr.Cosmology(**changes), FAST).x_e(Z)


@pytest.mark.parametrize(
    ("changes", "values"),
    [
        ({"p_ann": 1e-27}, {1000: 0.04919359, 600: 0.001300959, 200: 0.0007669013}),
        ({"alpha_ratio": 0.98}, {1100: 0.2334567, 800: 0.005821286}),
        ({"m_e_ratio": 1.05}, {1100: 0.08651754, 800: 0.002531342}),
        ({"A_2s1s": 7.5}, {1100: 0.1514963, 800: 0.003676114}),
    ],
)
def test_agrees_with_the_reference_codes(changes, values):
    """From HYREC-2 in FULL mode, and from CosmoRec 2.0.3b for A_2s1s."""
    history = hr.solve(hr.Cosmology(m_nu=0, **changes))
    assert_allclose(history.x_e(list(values)), list(values.values()), rtol=6e-4)


@pytest.mark.parametrize("m_e", [0.9, 0.85])
def test_a_lighter_electron_is_an_exact_rescaling_but_for_line_diffusion(m_e):
    """With T, n and H scaled as m, m^3 and m, only the recoil of the atom breaks the symmetry."""
    standard = hr.Cosmology(alpha_ratio=0.98, m_nu=0)
    z = np.geomspace(1e-3, 1e5, 2000)
    tables = [(z, hr.hubble(standard, z) * scale) for scale in (1, m_e)]
    lighter = standard.replace(m_e_ratio=m_e, T_cmb=2.7255 * m_e, omega_b=0.02237 * m_e**3)
    plain = hr.Settings(
        hr.Helium(3, line_scattering=False), hr.Hydrogen(3, line_scattering=False), 0.5
    )
    first, second = (
        hr.solve(c.replace(expansion=t), plain).x_e(Z)
        for c, t in zip((standard, lighter), tables, strict=True)
    )
    assert_allclose(first, second, rtol=1e-9)


@pytest.mark.parametrize("T_cmb", [1.5, 4.0])
def test_only_the_temperature_matters(T_cmb):
    """h is chosen to leave no dark energy."""

    def at_fixed_temperature(T_cmb):
        scale = T_cmb / 2.7255
        c = hr.Cosmology(T_cmb=T_cmb, omega_b=0.02237 * scale**3, omega_cdm=0.3 * scale**3, m_nu=0)
        c = c.replace(h=np.sqrt(c.omega_b + c.omega_cdm))
        return hr.solve(c, FAST).x_e((1 + Z) / scale - 1)

    assert_allclose(at_fixed_temperature(T_cmb), at_fixed_temperature(2.7255), rtol=1e-6)


class Faster(eqx.Module):
    """The standard expansion, times 1 + boost."""

    boost: float

    def __call__(self, z):
        return (1 + self.boost) * hr.hubble(hr.Cosmology(), z)


class Annihilation(eqx.Module):
    """What p_ann does after helium has recombined, in units of 1e-27."""

    strength: float

    def __call__(self, z, x_e):
        power = 1e-27 * self.strength * background.annihilation_power(hr.Cosmology()) * (1 + z) ** 6
        neutral = jax.nn.softplus(1e3 * (1 - x_e)) / 1e3 * jax.nn.sigmoid((1600 - z) / 10)
        return power * neutral / 3, power * neutral / 3, power * (1 - 2 * neutral / 3)


@pytest.mark.slow
def test_hooks_are_neutral_at_zero_and_differentiable_there():
    @jax.jit
    def with_slope(point, direction):
        def of(point):
            return x_e(expansion=Faster(point[0]), deposition=Annihilation(point[1]))

        return jax.jvp(of, (point,), (direction,))

    def hooked(point):
        return with_slope(point, np.zeros(2))[0]

    idle = Annihilation(0.0)  # for the same steps: test_late.py holds them to the usual ones
    assert_allclose(hooked(np.zeros(2)), x_e(deposition=idle), rtol=1e-10)
    assert_allclose(hooked(np.array([0.0, 1.0])), x_e(p_ann=1e-27, deposition=idle), rtol=1e-5)
    for direction in np.eye(2):
        slope, step = with_slope(np.zeros(2), direction)[1], 1e-4 * direction
        assert_allclose(slope, (hooked(step) - hooked(-step)) / 2e-4, rtol=1e-4, atol=1e-8)


@pytest.mark.slow
def test_a_table_in_any_order_matches_its_function_and_takes_gradients():
    z = np.random.default_rng(0).permutation(np.expm1(np.linspace(0, 9, 600)))
    H = np.asarray(hr.hubble(hr.Cosmology(), z))
    assert_allclose(x_e(expansion=(z, H)), x_e(), rtol=1e-7)
    slope = jax.jit(jax.grad(lambda H: x_e(expansion=(z, H))[4]))(H) @ H
    assert_allclose(
        slope, (x_e(expansion=(z, 1.001 * H)) - x_e(expansion=(z, 0.999 * H)))[4] / 2e-3, 1e-5
    )
    with pytest.raises(ValueError, match="must cover 0 to 4402"):
        x_e(expansion=(z / 10, H))
    with pytest.raises(ValueError, match="must be positive"):
        hr.Cosmology(expansion=(z, -H))


@pytest.mark.parametrize("zones", [{}, {"delta_1": 0.3, "delta_2": 1.2, "f_2": 0.2}])
def test_zones_have_the_right_mean_and_variance(zones):
    volume, density = clumping.zones(hr.Cosmology(clumping=0.5, **zones))
    assert_allclose([volume @ density**k for k in range(3)], [1, 1, 1.5])


@pytest.mark.slow
def test_clumping_is_the_mean_of_three_universes():
    volume, density = map(np.asarray, clumping.zones(hr.Cosmology(clumping=0.5)))
    zones = [x_e(omega_b=0.02237 * d, omega_cdm=0.12 + 0.02237 * (1 - d)) for d in density]
    assert_allclose(x_e(clumping=0.5), (volume * density) @ np.array(zones), rtol=1e-9)


@pytest.mark.slow
def test_clumping_is_neutral_at_zero_and_differentiable_there():
    value, slope = jax.jit(lambda b: jax.jvp(lambda b: x_e(clumping=b), (b,), (1.0,)))(0.0)
    assert_allclose(value, x_e(), rtol=1e-10)
    one_sided = (4 * x_e(clumping=2e-4) - x_e(clumping=4e-4) - 3 * x_e()) / 4e-4
    assert_allclose(slope, one_sided, rtol=1e-4)
    assert jnp.abs(slope).max() > 1e-2


@pytest.mark.slow
def test_strong_injection_heats_and_reionizes_without_failing():
    example = runpy.run_path(str(Path(__file__).parents[2] / "examples/new_physics.py"))
    for log10_lifetime in (25.0, 22.0):
        assert x_e(deposition=example["DecayingDarkMatter"](0.12, log10_lifetime))[-1] > 0.05
    rows = np.geomspace(1e-27, 1e-25, 8)
    hot = [x_e(p_ann=p, omega_cdm=0.5, T_cmb=1.7)[-2] for p in rows]
    assert (np.diff(hot) > 0).all()
