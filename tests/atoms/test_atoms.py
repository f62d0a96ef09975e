import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import genlaguerre

from herec_jax import constants as const
from herec_jax.atoms import (
    build,
    dipole_rate,
    helium,
    hydrogen,
    hydrogenic,
    quadrupole_rate,
    tables,
)
from herec_jax.atoms.atom import helium_atom, hydrogen_atom
from herec_jax.atoms.effective import fold, occupation
from herec_jax.atoms.levels import HELIUM_LEVELS, HYDROGEN_LEVELS
from herec_jax.atoms.two_photon import hydrogen_amplitude

LEVEL = {level.name: level for level in HYDROGEN_LEVELS + HELIUM_LEVELS}

# Chluba, Fung & Switzer 2012, appendix B, by the digits of n, l, n', l'. As printed, 5321 and 5432
# lack a factor of 100.
QUADRUPOLE_TABLE = {
    3121: 23.908, 3210: 593.76, 3220: 51.004, 4032: 1.0282, 4121: 10.297, 4131: 2.5495,
    4210: 326.79, 4220: 5.1484, 4230: 3.7594, 4232: 1.1897, 4321: 61.781, 4331: 5.7840,
    5032: 0.6388, 5042: 0.3248, 5121: 5.2701, 5131: 1.4278, 5141: 0.4541, 5143: 0.0471,
    5210: 184.52, 5220: 0.9637, 5230: 1.0852, 5240: 0.5392, 5232: 0.5733, 5242: 0.2656,
    5321: 41.30, 5331: 0.0258, 5341: 0.9367, 5343: 0.1529, 5432: 11.61, 5442: 0.9990,
}  # fmt: skip
# Its Table 1: frequency in PHz and cross section at the line centre in cm^2, at z = 2000.
TABLE_1 = {
    "2^3P": (5.0691, 5.1e-21), "2^1P": (5.1305, 5.0e-14), "3^3P": (5.5631, 1.2e-21),
    "3^1D": (5.5793, 4.7e-20), "3^1P": (5.5824, 1.2e-14), "4^3P": (5.7325, 4.8e-22),
    "4^1D": (5.7394, 2.5e-20), "4^1P": (5.7408, 4.9e-15), "5^3P": (5.8100, 2.3e-22),
    "5^1D": (5.8135, 1.4e-20), "5^1P": (5.8143, 2.4e-15),
}  # fmt: skip


@pytest.mark.parametrize("key", QUADRUPOLE_TABLE)
def test_quadrupole_table(key):
    rate = quadrupole_rate(*map(int, str(key)))
    assert_allclose(rate, QUADRUPOLE_TABLE[key], rtol=5e-5, atol=6e-5)


@pytest.mark.parametrize("line", TABLE_1)
def test_table_1(line):
    level, width = LEVEL[line], helium_atom(2, np.array([2.725 * 2001])).doppler_width()[0]
    nu = level.energy * const.HERTZ_PER_KELVIN
    sigma = level.weight * level.rate * const.C**2 / (8 * np.pi**1.5 * nu**3 * width)
    assert_allclose(nu / 1e15, TABLE_1[line][0], atol=1e-4)
    assert_allclose(sigma, TABLE_1[line][1], rtol=0.05)  # it is printed to two digits


def test_recursions_match_direct_integration():
    r = np.linspace(0, 30, 20001) ** 2

    def radial(n, l):
        u = r ** (l + 1) * np.exp(-r / n) * genlaguerre(n - l - 1, 2 * l + 1)(2 * r / n)
        return u / np.sqrt(np.trapezoid(u**2, r))

    def integral(l_lower, l, power):
        return abs(np.trapezoid(radial(7, l_lower) * radial(11, l) * r**power, r))

    shells = np.array([7.0]), np.array([11.0])
    for l, down, up in hydrogenic.dipole_integrals(*shells):
        assert_allclose(down, integral(l - 1, l, 1), rtol=1e-5)
        assert_allclose(up, integral(l, l - 1, 1) if l < 7 else 0, rtol=1e-5)
    for l, *parts in hydrogenic.quadrupole_integrals(*shells):
        for other, part in zip((l - 2, l, l + 2), parts, strict=True):
            assert other < 0 or np.allclose(abs(part), integral(l, other, 2), rtol=1e-5)


def test_rates_between_high_circular_states_tend_to_the_classical_orbit():
    n, unit = 600, hydrogenic.RATE_UNIT
    assert_allclose(dipole_rate(n, n - 1, n - 1, n - 2), unit * 2 / 3 * const.ALPHA**3 / n**5, 3e-3)
    assert_allclose(
        quadrupole_rate(n, n - 1, n - 2, n - 3), unit * 0.8 * const.ALPHA**5 / n**7, 1e-2
    )


@pytest.mark.parametrize("l", [0, 5, 39])
def test_oscillator_strengths_sum_to_one(l):
    n, shells = 40, np.arange(1.0, 601)
    gap, total = 1 / n**2 - 1 / shells**2, 0.0
    above = {k: (d[0], u[0]) for k, d, u in hydrogenic.dipole_integrals(np.array([40.0]), shells)}
    below = {
        k: (d[:, 0], u[:, 0]) for k, d, u in hydrogenic.dipole_integrals(shells, np.array([40.0]))
    }
    for k, side in ((l + 1, 0), (l, 1)):
        if k:
            f = gap * k / (3 * (2 * l + 1)) * (above[k][side] + below[k][1 - side]) ** 2
            total += f.sum() + f[-1] * 300  # the series goes on as 1 / n^3
    energy = np.exp(np.arange(-25, 8, 0.2))
    sigma = dict(hydrogenic.photoionization(np.array([40.0]), energy))[l][0]
    area = 4 * np.pi**2 * const.ALPHA * (const.BOHR_RADIUS / const.HYDROGEN_REDUCED_MASS) ** 2
    assert_allclose(total + 0.2 * sigma @ energy / area, 1, atol=1e-4)


def test_forbidden_and_impossible_transitions():
    assert dipole_rate(3, 2, 1, 0) == quadrupole_rate(3, 0, 2, 0) == 0
    with pytest.raises(ValueError, match="not a decay"):
        dipole_rate(2, 2, 1, 0)


def test_effective_rates_agree_with_cosmorec():
    """CosmoRec 2.0.3b's values, with 500 shells of hydrogen and 30 of helium."""
    rates = hydrogen_atom(3, np.array([3000.0])).rates
    assert_allclose(rates.ionization[0], [82.661, 68.246, 41704, 39631, 57536], rtol=1e-4)
    assert_allclose(rates.out[0], [47206, 76122, 7.3051e06, 2.3749e07, 6.6576e07], rtol=1e-4)
    rates = helium_atom(3, np.array([4000.0])).rates
    assert_allclose(rates.out[0, [0, 2]], [1.2848e6, 2.9577e6], rtol=1e-3)
    assert_allclose(rates.transition[0, 2, [0, 4, 5]], [2.393e6, 4.9028e5, 10916], rtol=0.03)


@pytest.mark.parametrize("atom", [hydrogen_atom, helium_atom])
def test_effective_rates_obey_detailed_balance(atom):
    atom = atom(8, np.array([3333.0, 6000.0]))
    flow = atom.boltzmann()[..., None] * atom.rates.transition
    assert_allclose(flow, flow.transpose(0, 2, 1), rtol=1e-7)


@pytest.mark.slow
def test_shipped_tables_are_what_the_code_builds():
    rates = fold(helium.blocks(build.HELIUM_SHELLS), tables.HELIUM_TEMPERATURES[5])[0]
    for name, values in rates._asdict().items():
        assert_allclose(values, tables.load("helium")[name][5], rtol=1e-6)
    row = build.hydrogen_row(hydrogen.blocks(500), tables.HYDROGEN_TEMPERATURES[26])
    for name, values in row.items():
        assert_allclose(values, tables.load("hydrogen")[name][26], rtol=1e-8)


@pytest.mark.slow
def test_shipped_emission_is_what_the_code_builds():
    large = hydrogen.blocks(500)
    for name, atom in (("hydrogen", large), ("helium", helium.blocks(build.HELIUM_SHELLS))):
        row = build.emission_row(name, atom, large, tables.EMISSION_TEMPERATURES[name][3])
        for column, values in row.items():
            shipped = tables.load(f"{name}_emission")[column][3]
            scale = abs(shipped).max(-1, keepdims=True)
            assert_allclose(values / scale, shipped / scale, atol=1e-6)


def test_quadrupole_blocks_add_exactly_the_quadrupole_rates():
    atom, T = hydrogen.blocks(9), 3000.0
    added = fold(hydrogen.with_quadrupole(atom), T)[0].out - fold(atom, T)[0].out

    def photons(n):
        return occupation(np.array(const.H_IONIZATION * (1 / 9 - 1 / n**2)), T)

    up = sum(
        quadrupole_rate(n, l, 3, 1) * (2 * l + 1) / 3 * photons(n)
        for n in range(4, 10)
        for l in (1, 3)
    )
    expected = quadrupole_rate(3, 1, 2, 1) * (1 + photons(2)) + up
    assert_allclose(added[HYDROGEN_LEVELS.index(LEVEL["3p"])], expected, rtol=1e-6)


def test_2s_decays_at_the_non_relativistic_rate():
    assert_allclose(hydrogen_amplitude(LEVEL["2s"]).decay_rate(), 8.2249, atol=1e-4)


@pytest.mark.parametrize(("name", "n"), [("3s", 2), ("3d", 2), ("8d", 7), ("2s", 3), ("4d", 6)])
def test_two_photon_profiles_tend_to_the_cascade_at_a_resonance(name, n):
    level, line = LEVEL[name], LEVEL[f"{n}p"]
    if n < level.n:
        first = dipole_rate(level.n, level.l, n, 1)
    else:
        first = dipole_rate(n, 1, level.n, level.l) * 3 / level.weight
    offset = 1e-5 * line.energy * np.array([-1, 1])
    limit = first * line.rate / (4 * np.pi**2 * const.HERTZ_PER_KELVIN * offset[1] ** 2)
    assert_allclose(hydrogen_amplitude(level).vacuum(line.energy + offset).mean(), limit, rtol=1e-3)


@pytest.mark.parametrize(("name", "count"), [("3s", 1), ("3d", 0), ("4s", 2), ("4d", 1)])
def test_zeros_of_two_photon_profiles_lie_between_the_resonances(name, count):
    amplitude = hydrogen_amplitude(LEVEL[name])
    rate = amplitude.vacuum(amplitude.energy * np.linspace(0.5, 0.995, 20001))
    dips = (rate[1:-1] < rate[:-2]) & (rate[1:-1] < rate[2:]) & (rate[1:-1] < 1e-5 * rate[0])
    assert dips.sum() == count
