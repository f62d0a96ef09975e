"""The softer photons of two-photon transitions, against conservation laws and a known spectrum."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline
from scipy.stats import norm

import herec_jax as hr
from herec_jax.atoms import two_photon
from herec_jax.atoms.atom import helium_atom, helium_ion, hydrogen_atom
from herec_jax.evolution.evolve import evolve
from herec_jax.evolution.gas import Gas
from herec_jax.evolution.levels import Record
from herec_jax.evolution.transfer.model import Constants, Plasma
from herec_jax.radiation import ground
from herec_jax.radiation.grid import Grid
from herec_jax.radiation.partners import build_partners
from herec_jax.tables.clock import START
from herec_jax.tables.stages import helium_ion_stage, stages
from herec_jax.universe.arrays import as_arrays

GRID = Grid.at(1.0)
X = np.exp(GRID.log_x)
STANDARD = Constants(*np.ones(3))
NO_SCATTERING = hr.Hydrogen(line_scattering=False, electron_scattering="none")
ATOMS = {  # the stage, the atom and its shells, and a temperature at which it recombines
    "H I": (
        lambda: stages(hr.Settings(hydrogen=NO_SCATTERING)).hydrogen.stage,
        hydrogen_atom,
        5,
        3600.0,
    ),
    "He I": (lambda: stages(hr.Settings()).helium, helium_atom, 8, 5500.0),
    "He II": (lambda: helium_ion_stage(1.0), helium_ion, 4, 16000.0),
}


class Case:
    def __init__(self, source):
        stage, atom, shells, T = ATOMS[source]
        stage = stage()
        self.field, self.steps = stage.transfer, np.asarray(stage.clock.time[START:])
        self.atom = atom(shells, np.exp(-self.steps))
        self.partners = build_partners(GRID, self.atom, self.field)
        self.edges = np.asarray(self.field.edges)
        self.middles = (self.edges[1:] + self.edges[:-1]) / 2
        self.times, self.pulse = GRID.times(*self.steps[[0, -1]]), norm(-np.log(T), 0.04).pdf

    def spectra(self, net):
        """Photons per unit of ln x and per e-fold, at each time."""
        return np.fft.irfft(self.partners.emitted(net), GRID.size) / GRID.step

    def energy(self, net):
        """In K per e-fold, at each time."""
        return GRID.step * self.spectra(net) @ (X * (X < 60)) * np.exp(-self.times)


@pytest.mark.parametrize(
    ("source", "line", "moved"),
    [("H I", "2p", 0.98), ("H I", "3p", 0.97), ("He II", "2p", 0.98), ("He I", "2^1P", 0.9)],
)
def test_a_photon_off_its_line_changes_the_energy_of_another_and_not_their_number(
    source, line, moved
):
    """Most partners of 3p are absorbed, by 2s. Those that are not `moved` are of higher levels."""
    case = Case(source)
    level = list(case.atom.column("name")).index(line)
    offsets = case.middles - case.atom.levels[level].energy
    for cell in np.searchsorted(offsets, [-2000, 500]):
        net = np.zeros(case.field.instants.profile.shape)
        net[:, level, cell] = case.pulse(case.steps)
        assert abs(case.spectra(net).sum() * GRID.step**2) < 1e-3
        assert moved < -GRID.step * case.energy(net).sum() / offsets[cell] < 1.001


@pytest.mark.parametrize(("source", "scales"), [("H I", (1, 1)), ("He II", (4.0016, 64.03))])
def test_a_transparent_gas_emits_the_two_photon_spectrum_of_its_s_and_d_levels(source, scales):
    """Between the Balmer limit and half of Lyman-beta, where there are no lines."""
    case = Case(source)
    populations = case.atom.boltzmann() / case.atom.boltzmann()[:, :1]
    populations *= case.pulse(case.steps)[:, None]
    plasma = Plasma(*np.ones((5, case.steps.size)))
    dark = Record(plasma, populations, 0 * populations, np.zeros(case.field.instants.dx.shape))
    ours = GRID.step * case.spectra(ground.net_emission(case.field, STANDARD, dark)).sum(0)

    T = np.exp(-case.times)[:, None]
    chosen = np.abs(np.log(X * ATOMS[source][3] / (52000 * scales[0]))) < 0.08
    partner, expected = X[chosen] * T, 0.0
    for level in case.atom.levels:
        if level.l != 1 and level.n in (3, 4):
            weight = level.weight * np.exp((case.atom.levels[0].energy - level.energy) / T)
            rate = two_photon.hydrogen_amplitude(level, *scales).vacuum(level.energy - partner)
            expected += case.pulse(case.times) @ (weight * partner * rate) * GRID.step
    assert_allclose(ours[chosen], expected, rtol=2e-3)


def test_the_partners_carry_the_energy_that_the_field_does_not_gain():
    """With no scattering, the gas takes none. The gain above the cut is read from the field alone.

    Energies are counted from Lyman-alpha's, which takes the number of photons out of the balance.
    """
    case, tables = Case("H I"), stages(hr.Settings(hydrogen=NO_SCATTERING))
    gas = Gas(as_arrays(hr.Cosmology(Yp=0)), 1.0)
    record = jax.jit(lambda: evolve(tables, gas, is_heated=False).hydrogen.record)()
    field, cut, lyman = case.field, ground.cut_cell(case.edges), case.atom.levels[1].energy
    net, energy = ground.net_emission(field, STANDARD, record), field.energies

    per_log = field.states * record.field / record.plasma.scaled_nuclei[:, None]
    above = np.clip(np.arange(energy.size) - cut + 0.5, 0, 1)
    photons = per_log * field.width * above
    growth = CubicSpline(case.steps, photons @ (energy - lyman))(case.steps, 1)
    gain = growth + photons @ energy + per_log[:, cut] * (energy[cut] - lyman)

    below = net.sum(1) @ ((1 - above) * (case.middles - lyman))
    of_2s = net[:, 0] @ (lyman - case.middles)
    released = record.rates @ (case.atom.column("energy") - lyman) / record.plasma.scaled_hubble
    missing = CubicSpline(case.steps, released - gain - below - of_2s).antiderivative()
    expected = missing(case.times + GRID.step / 2)
    assert expected[-1] > 50  # K for each atom
    assert_allclose(GRID.step * case.energy(net).cumsum(), expected, atol=0.03 * expected[-1])
