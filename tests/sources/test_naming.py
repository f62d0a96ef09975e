"""Sources under their flat names: in batches, tables, the command and other codes."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from peers import camb_params

import herec_jax as hr
from herec_jax.batch.fingerprint import fingerprint
from herec_jax.cli import arguments, main
from herec_jax.cli.inputs import read_inputs
from herec_jax.interop import camb as ours
from herec_jax.interop import read_ini, read_sweep
from herec_jax.sources import (
    BaryonScattering,
    DiskAccretion,
    Effect,
    MagneticFields,
    Parameter,
    Source,
    naming,
)

DATA, FAST = Path(__file__).parents[1] / "data", hr.Settings.fast()


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(text, name="table.csv"):
    Path(name).write_text(text)
    return name


def test_flat_names_change_a_source_or_add_it():
    flat = {"disk_mass": 30, "magnetic_strength": 2, "magnetic_heating": "ambipolar", "Yp": 0.3}
    cosmology = hr.Cosmology(**naming.gathered(flat | {"sources": DiskAccretion(fraction=0.1)}))
    expected = DiskAccretion(fraction=0.1, mass=30), MagneticFields(2, heating="ambipolar")
    assert (cosmology.sources, cosmology.Yp) == (expected, 0.3)
    with pytest.raises(ValueError, match="disk_fraction = 2 is outside"):
        naming.gathered({"disk_fraction": 2})
    with pytest.raises(ValueError, match="magnetic_heating = 'all' is not one of"):
        naming.gathered({"magnetic_heating": "all"})


def test_names_that_would_clash_are_told_apart():
    class Decay(Source):
        name: ClassVar = "decay"
        parameters: ClassVar = {"rate": Parameter(0.0, 0.0, 1.0, "a rate")}
        rate: Any = 0.0

        def effect(self, cosmology, gas, own):
            return Effect()

    given = hr.Cosmology(sources=[DiskAccretion(mass=1), DiskAccretion(mass=2), Decay()])
    changed = naming.replaced(given, {"disk_2_mass": 3, "decay_2_rate": 0.5})
    first, second, decay = changed.sources
    assert (first.mass, second.mass, decay.rate, changed.decay_rate) == (1, 3, 0.5, 0)


@pytest.mark.parametrize(
    ("fixed", "free", "lacking"),
    [
        ({"disk_mass": 3}, [], "disk_fraction"),
        ({"disk_fraction": 0}, ["disk_mass"], "disk_fraction"),
        ({}, ["halos_boost"], "p_ann"),
        ({"disk_mass": 3, "disk_fraction": 0}, [], None),
        ({"sources": DiskAccretion(fraction=0.1)}, ["disk_mass"], None),
        ({"scattering_power": 0}, ["scattering_cross_section"], None),
    ],
)
def test_what_can_do_nothing_is_named(fixed, free, lacking):
    assert [line.split()[-3] for line in naming.idle(fixed, free)] == [lacking] * bool(lacking)


def test_flags_replace_the_lines_of_any_file():
    text = (DATA / "class.ini").read_text()
    ini = written(text + "\nPBH_evaporation_fraction = 1e-4\nPBH_evaporation_mass = 1e15", "a.ini")
    for words, fraction in (([], 0), (["run", ini], 1e-4), (["run", f"{DATA}/cosmorec.dat"], 0)):
        inputs = read_inputs(arguments.parse([*words, "--evaporation_mass", "2e16"]))
        (holes,) = inputs.cosmology.sources
        assert (holes.mass, holes.fraction) == (2e16, fraction)
        assert inputs.sources["evaporation_mass"] == "flag"
        assert any("does nothing" in note for note in inputs.notes) == (not fraction)


def test_columns_are_read_with_where_they_came_from():
    path = written("Yp,disk_fraction,disk_electron_heating\n0.2,1e-3,0.5\n0.3,2e-3,0.5\n")
    table = read_sweep(path, given={"disk_mass": 30.0})
    (disk,) = hr.Cosmology(**table.parameters).sources
    assert_array_equal([disk.fraction, disk.mass], [[1e-3, 2e-3], [30, 30]])
    assert (disk.electron_heating, table.text) == (0.5, {})
    origins = [table.sources[f"disk_{field}"] for field in ("fraction", "mass", "eigenvalue")]
    assert origins == ["column", "flag", "our default"]
    with pytest.raises(ValueError, match="the same in every row"):
        read_sweep(written("magnetic_strength,magnetic_heating\n1,both\n1,ambipolar\n"))
    with pytest.raises(ValueError, match="did you mean 'disk_fraction'"):
        read_sweep(written("Yp,disk_fracton\n0.2,0.5\n"))


def test_cobayas_input_is_read_back():
    text = """
theory: {herec_jax.interop.cobaya.CAMB: {extra_args: {magnetic_heating: ambipolar}}}
params: {H0: 67, magnetic_index: -2.5, magnetic_strength: {prior: {min: 0, max: 2}}}
"""
    cosmology, _ = read_ini(written(text, "input.yaml"))
    assert cosmology.sources == (MagneticFields(1, -2.5, "ambipolar"),)


def test_a_sweep_is_known_by_its_sources_and_their_choices():
    table = read_sweep(written("Yp\n0.2\n"))
    cases = [
        None,
        MagneticFields(1, 1),
        MagneticFields(1, 2),
        MagneticFields(1, 1, "ambipolar"),
        hr.sources.HaloAnnihilation(1, 1),
    ]
    digests = {fingerprint(table, hr.Cosmology(sources=s), FAST, np.ones(1)) for s in cases}
    assert len(digests) == len(cases)


def test_sweeps_store_a_deposition_only_if_it_is_not_that_of_earlier_releases():
    spot, cascade = (hr.sources.EvaporatingBlackHoles(deposition=x) for x in ("spot", "cascade"))
    renamed = type("Renamed", (hr.sources.EvaporatingBlackHoles,), {"name": "renamed"})()
    assert naming.stored_choices([spot, renamed]) == {}
    assert naming.stored_choices([cascade]) == {"evaporation_deposition": "cascade"}


def test_particles_are_columns_with_the_masses_that_their_products_need():
    table = read_sweep(written("relic_rate,relic_mass,relic_products\n1e-25,1,muons\n0,2,muons\n"))
    (relic,) = hr.Cosmology(**table.parameters).sources
    assert (relic.products, list(relic.mass)) == ("muons", [1, 2])
    with pytest.raises(ValueError, match=r"relic_mass = 0\.1 is outside its range 0\.211"):
        read_inputs(arguments.parse(["--relic_products", "muons", "--relic_mass", "0.1"]))


def test_no_table_of_deposition_is_written_where_nothing_is_injected(capsys):
    assert main(["--deposited", "chi.dat"]) != 0
    assert "nothing is injected" in capsys.readouterr().err
    assert not Path("chi.dat").exists()


@pytest.mark.slow
def test_each_row_of_a_sweep_has_its_own_source(capsys, planck):
    flags = ["--magnetic_heating", "ambipolar", "--settings", "fast", "--z", "50", "800", "4"]
    path = written("magnetic_strength\n2\n30\n0\n")
    assert main(["sweep", path, "--output", "out.h5", *flags]) == 0
    assert "line 3: magnetic_strength = 30 is outside" in capsys.readouterr().err
    with h5py.File("out.h5") as file:
        assert_array_equal(file["ok"], [True, False, True])
        assert_array_equal(file["parameters/magnetic_strength"], [2, 30, 0])
        assert json.loads(file.attrs["choices"]) == {"magnetic_heating": "ambipolar"}
        assert_allclose(file["T_m"][2], planck.T_m(file["z"][:]), rtol=2e-3)
        assert file["T_m"][0, 0] > 10 * file["T_m"][2, 0]


def test_scattering_has_no_spectra(planck):
    history = replace(planck, cosmology=planck.cosmology.replace(sources=BaryonScattering(1e-42)))
    for run in (
        lambda: hr.cmb_spectra(history),
        lambda: ours.exact_spectra(history),
        lambda: ours.use_history(history).__enter__(),
        lambda: ours.set_params(H0=67, scattering_cross_section=1e-42),
        lambda: ours.get_results(camb_params(), sources=[BaryonScattering(1e-42)]),
    ):
        with pytest.raises(ValueError, match="'scattering' also acts on the perturbations"):
            run()
