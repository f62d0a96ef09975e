"""The heat of reionization."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

Z = np.array([8.0, 7.0, 5.6, 4.5, 3.0, 1.0, 0.0])


def by_an_ode(plain, heat):
    """For the ionized regions' own temperature, with the fits of Black 1981 and Cen 1992."""
    f = 0.245 / 0.755 / 3.97153
    grid = np.linspace(0, 3, 6001)
    once = (1 + np.tanh((8.7**1.5 - np.exp(1.5 * grid)) / (0.75 * 8.7**0.5))) / 2 + 1e-30
    second = (1 + np.tanh((3.5 - np.expm1(grid)) / 0.4)) / 2
    hubble = 3.24078e-20 * np.asarray(plain.hubble(np.expm1(grid)))
    columns = hubble, second, -np.gradient(np.log(once), grid), -np.gradient(second, grid)

    def rate(u, T):
        H, bare, fresh, baring = (np.interp(u, grid, column) for column in columns)
        n, T_gamma, x_e = 1.8955e-7 * np.exp(3 * u), 2.7255 * np.exp(u), 1 + f + f * bare
        single, charges = 1 + f * (1 - bare), 1 + f + 3 * f * bare
        captured = single * 2.59e-13 * (T / 1e4) ** -0.8, f * bare * 1.55e-12 * (T / 1e4) ** -0.72
        net = captured[0] * (3 * heat - 0.67 * T) + captured[1] * (12 * heat - 0.77 * T)
        gained = n * x_e * (net - 1.3e-11 * charges * T**0.5) / 1.5 / H
        gained += 4.9147e-22 * T_gamma**4 * x_e * (T_gamma - T) / H + f * baring * (8 * heat - T)
        return 2 * T - gained / (1 + f + x_e) - fresh * (heat - T)

    u = np.log1p(Z)
    T = solve_ivp(rate, (2.5, 0), [heat], "LSODA", u, rtol=1e-6, max_step=0.01).y[0]
    share, bare = np.interp(u, grid, once), np.interp(u, grid, second)
    particles = share * (2 + 2 * f + f * bare)
    return T * particles / (particles + (1 - share) * (1 + f))


def test_reionization_heats_the_gas_only_if_asked(planck):
    cold, warm = planck.reionized(z=7.7), planck.reionized(z=7.7, heat=2e4)
    assert_allclose(cold.T_m(Z), planck.T_m(Z), rtol=1e-14)
    assert_allclose(warm.T_m(Z), by_an_ode(planck, 2e4), rtol=0.03)
    assert_allclose(warm.T_m(10 * Z + 20), planck.T_m(10 * Z + 20), rtol=1e-8)
    assert warm.reionized(z=7.7).reionization_heat is None
    # As measured in the Lyman-alpha forest by Gaikwad et al. 2020, at z = 5.6.
    assert abs(warm.T_m(Z)[2] - 10500) < 2 * 2100
    with pytest.raises(ValueError, match=r"heat = 2\.0 is outside its range 5000 to 50000"):
        planck.reionized(z=7.7, heat=2.0)
