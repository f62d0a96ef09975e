"""Physics of the recombination radiation that needs no reference."""

import equinox as eqx
import every_level
import jax
import jax.numpy as jnp
import numpy as np
import prior_range
import pytest
from numpy.testing import assert_allclose
from scipy import constants as si
from scipy.interpolate import CubicSpline

import herec_jax as hr
from herec_jax import constants as const
from herec_jax.atoms import build, emission, hydrogen
from herec_jax.atoms.hydrogenic import dipole_rate
from herec_jax.atoms.levels import HYDROGEN_LEVELS
from herec_jax.cli import main
from herec_jax.evolution.evolve import evolve
from herec_jax.evolution.gas import Gas
from herec_jax.radiation import cascade, feedback, ground, medium, sources, spectrum
from herec_jax.radiation.grid import Grid
from herec_jax.tables.stages import stages
from herec_jax.universe import background
from herec_jax.universe.arrays import as_arrays

NU = np.geomspace(0.1, 3000, 700)
ENERGY = np.exp(emission.STEP * np.arange(emission.BINS))
WITH_ION = hr.Settings(hr.Helium(he_ii="transfer"))


def intensity(settings=hr.Settings(), **changes):
    return hr.recombination_radiation(hr.Cosmology(**changes), settings).intensity(NU)


@pytest.fixture(scope="module")
def standard():
    return hr.recombination_radiation(hr.Cosmology())


@pytest.fixture(scope="module")
def solved():
    gas = Gas(as_arrays(hr.Cosmology()), 1.0)
    return gas, jax.jit(lambda: evolve(stages(WITH_ION), gas, is_heated=False))()


@pytest.fixture(scope="module")
def around(solved):
    (gas, solution), times = solved, feedback.feedback_times(sources.build_emitters(WITH_ION).grid)
    zone = medium.Zone.of(solution.tracks, volume=np.ones(()), overdensity=np.ones(()))
    return medium.foreground(gas, zone, stages(WITH_ION).fineness, times)


def test_the_photons_per_nucleus_are_the_published_number(standard):
    assert abs(standard.photons() - 6.1) < 0.1  # Chluba & Ali-Haimoud 2016, arXiv:1510.03877


@pytest.mark.parametrize(("source", "charge"), [("H I", 1), ("He II", 2)])
def test_a_sources_lines_lie_where_its_own_atom_recombines(standard, solved, source, charge):
    """Paschen-alpha, redshifted from the fastest recombination, which is 8% apart for the two.

    The lines beside it pull its peak by a few percent.
    """
    tables, solution = stages(WITH_ION), solved[1]
    stage, record = {
        "H I": (tables.hydrogen.stage, solution.hydrogen.record),
        "He II": (tables.helium_ion, solution.helium_ion.record),
    }[source]
    time = np.linspace(stage.clock.time[5], stage.clock.time[-1], 1000)
    fastest = time[CubicSpline(stage.clock.time[5:], record.plasma.ground)(time, 1).argmax()]
    expected = charge**2 * si.c / 1875.6 * hr.Cosmology().T_cmb * np.exp(fastest)  # GHz
    nu = expected * np.geomspace(0.85, 1.15, NU.size)
    assert_allclose(nu[standard.intensity(nu, source).argmax()], expected, rtol=0.04)


def test_hydrogen_alone_gives_off_its_binding_energy_and_an_electrons_heat():
    """Each photon has lost a factor 1 + z since. The heat is under 1.5 k T, since slow electrons
    recombine first, and since the last of Lyman-alpha lies above 3000 GHz."""
    cosmology, z = hr.Cosmology(Yp=0), np.linspace(400, 2200, 2000)
    nuclei = 1e6 * background.hydrogen_density(cosmology)
    energy = 4 * np.pi / si.c * np.trapezoid(1e-26 * intensity(Yp=0), 1e9 * NU) / nuclei
    x_e = hr.solve(cosmology).x_e(z)
    binding = np.trapezoid(13.5984 * si.eV / (1 + z), x_e)
    assert 0.5 < (energy - binding) / (si.k * cosmology.T_cmb) < 1.1


def test_h_alpha_holds_the_mirror_image_of_lyman_alphas_emission(standard, solved, monkeypatch):
    """By a direct sum over cells. 3s and 3d feed 95% of 2p; the other levels are left out."""
    (gas, solution), stage = solved, stages(WITH_ION).hydrogen.stage
    net = ground.net_emission(stage.transfer, gas.constants(0.0), solution.hydrogen.record)
    line, pairs = 0.95 * net[:, 1], net[:, 2] + net[:, 4]
    lyman_alpha, lyman_beta = HYDROGEN_LEVELS[1].energy, HYDROGEN_LEVELS[3].energy
    energies = np.append(lyman_beta - stage.transfer.energies, lyman_beta - lyman_alpha)
    rates = np.column_stack([line + pairs, -line.sum(1)])
    log_x = Grid.at(1.0).log_x
    near = np.abs(log_x - np.log(5.7)) < 0.25  # 250 to 415 GHz
    expected = sum(
        np.interp(log_x[near] - np.log(energy), stage.clock.time[5:], rate, 0, 0)
        for energy, rate in zip(energies, rates.T, strict=True)
        if energy > 0
    )

    emitters = sources.build_emitters(WITH_ION)
    without = eqx.tree_at(lambda p: p.hydrogen.partners.to_x, emitters, replace_fn=jnp.zeros_like)
    monkeypatch.setattr(spectrum, "build_emitters", lambda settings: without)
    change = standard.per_log_x - hr.recombination_radiation(hr.Cosmology()).per_log_x
    assert_allclose(change[0, near], expected, atol=0.1 * expected.max())


def test_without_helium_there_is_hydrogen_alone():
    alone = hr.recombination_radiation(hr.Cosmology(Yp=0))
    assert 4.5 < alone.photons() < 5.2
    assert_allclose([alone.intensity(NU, "He I"), alone.intensity(NU, "He II")], 0, atol=1e-12)


def test_the_photons_per_helium_nucleus_are_the_published_number(standard):
    """12 to 14 (Chluba & Sunyaev 2010, arXiv:0909.2378). `alone` has as much hydrogen."""
    both = hr.Cosmology()
    helium = both.Yp * both.omega_b
    alone = hr.Cosmology(Yp=0, omega_b=both.omega_b - helium, omega_cdm=both.omega_cdm + helium)
    added = standard.photons() - hr.recombination_radiation(alone).photons()
    assert 12 < added / background.helium_abundance(both) < 14


def test_helium_has_a_feature_in_absorption(standard):
    """That of 2^3S to 2^3P, at 1083 nm."""
    helium = standard.intensity(NU, "He I")
    assert helium.min() < 0
    assert 250 < NU[helium.argmin()] < 290


def test_a_cascade_releases_the_binding_energy_and_an_electrons_heat():
    T, level = 3000.0, HYDROGEN_LEVELS[1]
    energy = cascade.tabulated("hydrogen", "spectra", -np.log([T]))[0, 1] @ ENERGY
    assert 0.6 < (energy - level.energy / 3) / T < 1.1


def test_the_lines_of_a_current_are_those_of_the_rate_equations():
    """Populations and Einstein's coefficients, in place of voltages and conductances."""
    T, shells, atom = 4000.0, 6, hydrogen.blocks(6)
    levels = [(n, l) for l in range(shells) for n in range(max(l + 1, 2), shells + 1)]
    n, l = np.array(levels).T
    decay = np.array([[dipole_rate(*a, *b) if a[0] > b[0] else 0 for b in levels] for a in levels])
    gap = const.H_IONIZATION * (1 / n**2 - 1 / n[:, None] ** 2)
    induced = decay / np.expm1(np.where(decay > 0, gap, 1) / T)
    rates = decay + induced + (induced * (2 * l[:, None] + 1) / (2 * l + 1)).T
    ionization = np.concatenate(
        [(b.free / np.expm1((b.binding[:, None] + b.free_energy) / T)).sum(1) for b in atom]
    ) / (2 * l + 1)
    drawn = 1.0 * (n == 2) * (l == 1)
    flow = np.linalg.solve(rates.T - np.diag(rates.sum(1) + ionization), drawn)[:, None] * rates

    photons = build.unit_spectra(atom, "hydrogen", T).spectra[1]
    for upper, lower in ((3, 2), (4, 2), (4, 3), (5, 4)):
        pair = np.ix_(n == upper, n == lower)
        k = np.searchsorted(ENERGY, gap[pair][0, 0])
        line = photons[k - 1 : k + 1].sum() - photons[[k - 2, k + 1]].sum()  # less the continuum
        assert_allclose(line, (flow - flow.T)[pair].sum(), atol=1e-3)


@pytest.mark.slow
def test_the_spectrum_of_a_current_converges_in_the_highest_shell():
    octaves = np.digitize(ENERGY, 3 * 2.0 ** np.arange(15))  # from 0.06 GHz today

    def by_octave(spectrum):
        return np.bincount(octaves, spectrum)[5:]

    shipped = by_octave(cascade.tabulated("hydrogen", "spectra", -np.log([3600.0]))[0, 1])
    small, large = (
        by_octave(build.unit_spectra(hydrogen.blocks(n), "hydrogen", 3600.0).spectra[1])
        for n in (100, 250)
    )
    assert abs(large / shipped - 1).max() < min(0.3 * abs(small / shipped - 1).max(), 0.01)


def test_each_atom_that_recombines_makes_one_hard_photon(solved):
    (gas, solution), tables, emitters = solved, stages(WITH_ION), sources.build_emitters(WITH_ION)
    for stage, record, cut in (
        (tables.hydrogen.stage, solution.hydrogen.record, emitters.cuts[0]),
        (tables.helium_ion, solution.helium_ion.record, emitters.cuts[1]),
    ):
        rates = ground.hydrogenic_rates(stage.transfer, cut, gas.constants(0.0), record)
        photons = stage.clock.step[5:] @ rates[:, : cut + 1].sum(1)
        assert_allclose(photons, record.plasma.ground[-1] - record.plasma.ground[0], rtol=3e-3)


def test_feedback_gives_back_each_hard_photon_and_leaves_a_blackbody_alone(around):
    emitters = sources.build_emitters(WITH_ION)
    hard = np.zeros(emitters.absorbers[0].depth.shape)
    hard[40, -5] = 1
    again = feedback.reprocess(emitters.grid, emitters.absorbers, around, hard, 0 * hard)
    assert_allclose((again.emitted + again.untouched).sum(), 1, rtol=1e-6)
    assert again.untouched.sum() < 0.01 < again.helium.sum()

    absorber = emitters.absorbers[1]
    absorbed, _, voltages = absorber.answers(around, around.state.x_HII)
    wien = absorbed * absorber.blackbody / around.scaled_density[:, None]
    assert_allclose(np.einsum("tab,tb->ta", voltages, wien @ absorber.channel), 1, rtol=1e-6)


@pytest.mark.slow
def test_feedback_matches_a_solve_of_every_level(solved, around):
    """That solve's 16 shells give 2% fewer decays of He I than 24 do, and it has not converged."""
    (gas, solution), emitters = solved, sources.build_emitters(WITH_ION)
    field, record = stages(WITH_ION).helium_ion.transfer, solution.helium_ion.record
    rates = gas.helium * ground.hydrogenic_rates(
        field, emitters.cuts[1], gas.constants(0.0), record
    )
    hard = np.asarray(emitters.helium_ion.hard(rates))
    calm = jax.tree.map(np.asarray, around._replace(scattering=0 * around.scattering))

    ours = feedback.reprocess(emitters.grid, emitters.absorbers, calm, hard, 0 * hard)
    _, helium, hydrogen, _ = every_level.reprocess(emitters.grid, calm, hard, shells=16, refine=3)
    for found, every, total in ((ours.helium, helium, 0.1), (ours.hydrogen, hydrogen, 0.05)):
        assert_allclose(found[:, 0].sum(), every[:, 0].sum() / 3, rtol=0.02)
        assert_allclose(found.sum(), every[:, :-1].sum() / 3, rtol=total)


@pytest.mark.slow
def test_the_spectrum_converges_in_frequency_and_time(standard):
    finer, below = intensity(hr.Settings(resolution=2)), NU < 2500
    assert_allclose(standard.intensity(NU)[below], finer[below], rtol=0.01)


@pytest.mark.slow
def test_derivatives_match_differences_and_rows_match_single_spectra():
    def spectrum(point):
        return intensity(Yp=point[0], omega_b=point[1], T_cmb=point[2], m_e_ratio=point[3])

    point, shift = np.array([0.245, 0.02237, 2.7255, 1.0]), np.array([1e-5, -1e-6, 1e-5, 1e-5])
    low, middle, high = jax.jit(jax.vmap(spectrum))(point + np.outer([-1, 0, 1], shift))
    assert_allclose(middle, spectrum(point), rtol=1e-8)
    weights = np.cos(np.arange(NU.size) / 9) / middle
    slope = jax.jit(jax.grad(lambda point: weights @ spectrum(point)))(point)
    assert_allclose(slope @ shift, weights @ (high - low) / 2, rtol=1e-4)


@pytest.mark.slow
def test_spectra_and_slopes_are_finite_at_the_corners_and_continuous_without_helium():
    @jax.jit
    @jax.value_and_grad
    def photons(numbers):
        return hr.recombination_radiation(hr.Cosmology(**numbers)).photons()

    rows = prior_range.corners(["Yp", "omega_b", "omega_cdm", "T_cmb", "alpha_ratio", "m_e_ratio"])
    for values in zip(*rows.values(), strict=True):
        numbers = dict(zip(rows, values, strict=True))
        count, slopes = photons(numbers)
        assert 4 < count < 15
        assert np.isfinite(list(slopes.values())).all()
        if numbers["Yp"] == 0:
            nearby = photons(numbers | {"Yp": np.float64(1e-7)})[1]
            assert_allclose(slopes["Yp"], nearby["Yp"], rtol=0.05)


@pytest.mark.parametrize(
    "changes", [{"A_2s1s": 7}, {"p_ann": 1e-26}, {"alpha_ratio": 1.01}, {"N_eff": 4}]
)
def test_each_number_acts(standard, changes):
    assert 1e-3 < abs(intensity(**changes) / standard.intensity(NU) - 1)[NU < 2000].max() < 0.5


@pytest.mark.slow
def test_clumping_and_varying_constants_act():
    assert abs(intensity(clumping=0.3) / intensity() - 1).max() > 0.03
    assert_allclose(
        intensity(constants=lambda z: (1.01, 1.0)), intensity(alpha_ratio=1.01), rtol=1e-7
    )


def test_what_cannot_be_done_is_refused(standard):
    with pytest.raises(
        ValueError, match=r"nu = 1e\+11 is outside its range 0.1 to 3000 GHz; did you mean 100"
    ):
        standard.intensity([1.0, 1e11])
    with pytest.raises(ValueError, match="did you mean 'He II'"):
        standard.intensity(1.0, "HeII")
    with pytest.raises(ValueError, match="light is not followed"):
        intensity(p_ann=1e-25, omega_cdm=0.6)
    with pytest.raises(ValueError, match='transfer = "full"'):
        intensity(hr.Settings(hydrogen=hr.Hydrogen(transfer="sobolev")))
    assert np.isnan(jax.jit(standard.intensity)(0.01))


@pytest.mark.slow
def test_a_burst_that_ionizes_much_helium_is_refused():
    def burst(z, x_e):
        """Half an ionization for each hydrogen nucleus, near z = 1100."""
        nuclei, hubble = 1.9e-7 * (1 + z) ** 3, 5e-14
        helium = 0.5 * 24.6 * nuclei * hubble * jax.scipy.stats.norm.pdf(z / 1100, 1, 0.05)
        return 0 * z, helium, 0 * z, 0 * z, 0 * z

    with pytest.raises(ValueError, match=r"makes 0\.[45]\d* recombinations per nucleus, of helium"):
        intensity(deposition=burst)


def test_the_command_writes_the_spectrum_and_its_figure(standard, tmp_path, capsys):
    table, figure = tmp_path / "spectrum.csv", tmp_path / "spectrum.png"
    assert main(["radiation", "--output", str(table), "--plot", str(figure)]) == 0
    columns = np.genfromtxt(table, delimiter=",", names=True)
    assert_allclose(columns["intensity"], standard.intensity(columns["nu_GHz"]), rtol=1e-7)
    assert figure.read_bytes().startswith(b"\x89PNG")
    assert main(["radiation", "--nu", "1", "5000", "10"]) == 2
    assert "outside its range" in capsys.readouterr().err
