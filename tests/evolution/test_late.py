"""Gas that a source heats, cools and ionizes, against a plain ODE in other variables."""

import pickle
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

import herec_jax as hr
from herec_jax.atoms.tables import classical_case_b
from herec_jax.evolution import hot
from herec_jax.plan import plan_for
from herec_jax.universe import validity
from herec_jax.universe.arrays import as_arrays
from herec_jax.universe.parameter import Parameter
from herec_jax.universe.source import Effect, Source

CHEAP = hr.Settings(hr.Helium(2, transfer="sobolev"), hr.Hydrogen(3, transfer="sobolev"))
K_PER_EV, HELIUM, SCALE = 11604.518, 0.245 / 0.755 / 3.97153, 1.0


class Toy(Source):
    """A burst of heat, and a cold fluid of as many particles as hydrogen that touches the gas."""

    name: ClassVar = "toy"
    parameters: ClassVar = {
        "energy": Parameter(0.0, -1e9, 1e9, "eV for each hydrogen nucleus"),
        "z": Parameter(20.0, 0.0, 1e4, "of the burst"),
        "width": Parameter(0.1, 0.0, 1.0, "in ln(1 + z)"),
        "touch": Parameter(0.0, 0.0, 1e12, "per e-fold, below z = 100"),
    }
    energy: Any = 0.0
    z: Any = 20.0
    width: Any = 0.1
    touch: Any = 0.0

    def per_e_fold(self, z, T_m, T_cold, xp):
        burst = xp.exp(-((xp.log((1 + z) / (1 + self.z)) / self.width) ** 2)) / self.width
        warming = self.touch / (1 + (z / 100) ** 40) * (T_m - T_cold)
        return SCALE * self.energy * burst / np.sqrt(np.pi) - 1.5 * warming / K_PER_EV, warming

    def start(self, cosmology, gas):
        return jnp.log(1e-7 * (1 + gas.z) ** 2)[None]

    def effect(self, cosmology, gas, own):
        heat, warming = self.per_e_fold(gas.z, gas.T_m, jnp.exp(own[0]), jnp)
        change = gas.hubble * (warming * jnp.exp(-own) - 2)
        return Effect(heat=heat * gas.n_H * gas.hubble, change=change)

    def readings(self, cosmology, gas, own):
        return {"temperature": jnp.exp(own[0])}


def solve(**numbers):
    return hr.solve(hr.Cosmology(sources=Toy(**numbers)), CHEAP)


def by_an_ode(toy, plain, z):
    """For the thermal energy and each ion, from z = 400, with the rates of Katz et al. 1996."""
    grid = np.linspace(0, 6.1, 2000)
    log_hubble = np.log(3.24078e-20 * np.asarray(plain.hubble(np.expm1(grid))))

    def rates(u, y):
        HII, HeII, HeIII, energy, T_cold = y
        HI, HeI, x_e = 1 - HII, HELIUM - HeII - HeIII, HII + HeII + 2 * HeIII
        T, H = abs(energy) / (1 + HELIUM + x_e), np.exp(np.interp(u, grid, log_hubble))
        n, T_gamma, slow = 1.8955e-7 * np.exp(3 * u), 2.7255 * np.exp(u), 1 / (1 + (T / 1e5) ** 0.5)
        bound = np.array([157809.0, 285335, 631515])
        ionized = np.array([5.85e-11 * HI, 2.38e-11 * HeI, 5.68e-12 * HeII]) * T**0.5 * slow
        ionized *= np.exp(-bound / T)

        def case_b(T):  # Hui & Gnedin 1997
            return 2.753e-14 * (315614 / T) ** 1.5 / (1 + (115188 / T) ** 0.407) ** 2.242

        made = [case_b(T) * HII, 1.26e-14 * (570670 / T) ** 0.75 * HeII, 2 * case_b(T / 4) * HeIII]
        made[0] *= 1 + 0.14 / (1 + (T / T_gamma / 2) ** 4)  # Recfast's, for the CMB's help
        twice = 1.9e-3 * T**-1.5 * np.exp(-4.7e5 / T) * (1 + 0.3 * np.exp(-9.4e4 / T)) * HeII
        lines = (
            7.5e-19 * np.exp(-118348 / T) * HI + 5.54e-17 * T**-0.397 * np.exp(-473638 / T) * HeII
        )
        lines = lines * slow + 1.1e-19 * T**0.082 * np.exp(-2.3e5 / T) * HeI
        gaunt = 1.1 + 0.34 * np.exp(-((5.5 - np.log10(T)) ** 2) / 3)
        free = 1.42e-27 * gaunt * T**0.5 * (HII + HeII + 4 * HeIII)
        lost = (lines + free) / 1.380649e-16 + ionized @ bound + 473636 * twice
        slopes = np.log([case_b(1.01 * t) / case_b(t) for t in (T, T, T / 4)]) / np.log(1.01)
        lost += T * (1.5 + slopes) @ made
        heat, warming = toy.per_e_fold(np.expm1(u), T, T_cold, np)
        gained = (K_PER_EV * heat - n * x_e * lost / H) / 1.5
        gained += 4.9147e-22 * T_gamma**4 * x_e * (T_gamma - T) / H
        first, second = ionized[1] - made[1] - twice, ionized[2] - made[2]
        hydrogen = ionized[0] - made[0] + made[1] * HI / (abs(HI) + 1e-7)
        ions = n * x_e / H * np.array([hydrogen, first - second, second])
        return -np.array([*ions, gained - 2 * energy, warming - 2 * T_cold])

    x, T = float(plain.x_e(400.0)), float(plain.T_m(400.0))
    start, span = [x, 0, 0, T * (1 + HELIUM + x), 1e-7 * 401**2], np.log1p([400.0, z[-1]])
    y = solve_ivp(rates, span, start, "LSODA", np.log1p(z), max_step=0.003, rtol=1e-7, atol=1e-13).y
    x_e = y[0] + y[1] + 2 * y[2]
    return {"x_e": x_e, "T_m": y[3] / (1 + HELIUM + x_e), "x_HeIII": y[2], "T_cold": y[4]}


@pytest.fixture(scope="module")
def plain():
    return hr.solve(hr.Cosmology(), CHEAP)


@pytest.mark.slow
def test_no_source_changes_nothing_and_a_weak_one_acts_in_proportion(plain):
    z, none = np.expm1(np.linspace(0, 9, 1000)), solve()
    assert_allclose([none.x_e(z), none.T_m(z)], [plain.x_e(z), plain.T_m(z)], rtol=5e-5)
    one, two = (solve(energy=e, width=0.006).T_m(z) - none.T_m(z) for e in (1e-8, 2e-8))
    assert_allclose(2 * one, two, atol=1e-4 * two.max())
    assert_allclose(one[0], 1e-8 * K_PER_EV / (1.5 * (1 + HELIUM)) / 21**2, rtol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize(
    "numbers",
    [
        {"energy": 0.05, "width": 0.006},
        {"energy": 30.0, "z": 30.0, "width": 0.3},
        {"energy": 3e3, "z": 15.0, "width": 0.006},
        {"touch": 1e7},
    ],
)
def test_bursts_hot_gas_and_a_stiff_bath_agree_with_an_ode(plain, numbers):
    z, history = np.array([60.0, 30, 20.1, 20, 15, 14.5, 10, 6, 1]), solve(**numbers)
    theirs = by_an_ode(Toy(**numbers), plain, z)
    assert_allclose(history.T_m(z), theirs["T_m"], rtol=0.02)
    assert_allclose(history.x_HeIII(z), theirs["x_HeIII"], rtol=0.02, atol=1e-4)
    assert_allclose(history.source_reading("toy_temperature", z), theirs["T_cold"], rtol=0.01)
    ionized = theirs["x_e"] > 0.01  # the fit for case B is poor in cold gas
    assert_allclose(history.x_e(z)[ionized], theirs["x_e"][ionized], rtol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("numbers", "message"),
    [
        ({"energy": 0.01, "z": 20.03, "width": 2e-5}, r"do not resolve .* near z = (19\.9|20)"),
        ({"energy": -1.0}, r"cannot be followed past z = 2\d"),
        ({"energy": 1e8, "z": 4000.0}, "moves T_m by more than 2%"),
        ({"energy": 1e7, "z": 5.0}, r"heats the gas to over 1e\+09 K near z = [45]"),
    ],
)
def test_what_is_not_followed_is_refused(numbers, message):
    with pytest.raises(ValueError, match=message):
        solve(**numbers)


@pytest.mark.slow
def test_the_gradient_of_hot_gas_is_right_and_a_bad_row_does_not_spoil_it():
    def total(z, energies):
        rows = jax.vmap(lambda energy: solve(energy=energy, z=z).T_m(np.array([10.0])))(energies)
        return jnp.nansum(rows), rows

    slope, rows = jax.jit(jax.grad(total, has_aux=True))(20.0, np.array([5.0, 2e9]))
    low, high = (solve(energy=5.0, z=z).T_m(np.array([10.0]))[0] for z in (19.5, 20.5))
    assert np.isnan(rows[1])
    assert_allclose(slope, high - low, rtol=2e-3)


def test_a_source_is_told_apart_from_itself_when_a_global_has_changed(monkeypatch):
    def plan():
        return plan_for(as_arrays(hr.Cosmology(sources=Toy(1.0))), CHEAP)

    first = plan()
    assert plan() == first
    monkeypatch.setitem(globals(), "SCALE", 2.0)
    assert plan() != first
    (source,) = as_arrays(hr.Cosmology(sources=Toy(1.0))).sources
    assert type(pickle.loads(pickle.dumps(source))) is Toy


def test_the_range_of_a_source_is_checked():
    bad = jax.tree.map(lambda x: 3.0 if x == 0.5 else x, Toy(width=0.5))
    with pytest.raises(ValueError, match="toy_width = 3 is outside its range 0 to 1"):
        validity.explain(as_arrays(hr.Cosmology(sources=bad)))


def test_the_fits_for_hot_recombination_agree_with_others_and_with_each_other():
    """The mean energy of a captured electron follows from how the coefficient falls with T."""
    T = np.array([5e3, 1e4, 2e4, 1e5, 1e6])
    assert_allclose(hot._hot_case_b(T[:3]), classical_case_b(T[:3]), rtol=0.015)
    slope = np.log(hot._hot_case_b(1.01 * T) / hot._hot_case_b(T / 1.01)) / np.log(1.01**2)
    assert_allclose(hot._captured_energy(T) / T, 1.5 + slope, atol=0.03)
