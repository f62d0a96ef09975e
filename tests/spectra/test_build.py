from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax.spectra import build, draws, runs, splines, table
from herec_jax.spectra.draws import Design, draw
from herec_jax.spectra.fitting import Size
from herec_jax.spectra.noise import chi_squared
from herec_jax.spectra.result import NAMES
from herec_jax.spectra.workers import Workers, started


def spectra(universe, **options):
    return hr.cmb_spectra(universe.history(), **vars(universe.primordial), **options)


@pytest.fixture
def calls_of_camb(monkeypatch):
    """The built-in table stands in for CAMB."""
    calls = []

    def run_camb(history, primordial):
        calls.append(found := hr.cmb_spectra(history, **vars(primordial)))
        return np.stack([vars(found)[name] for name in NAMES]), found.sigma_8

    monkeypatch.setattr(runs, "run_camb", run_camb)
    return calls


def test_runs_resume_and_belong_to_one_design(tmp_path, calls_of_camb):
    design = Design({"Yp": 0.3}, 0.5)
    (made,), (kept,) = (runs.gather(tmp_path, design, 1, Workers()) for _ in range(2))
    assert len(calls_of_camb) == 1 and kept.universe == made.universe
    found = kept.curves.through_knots().at(splines.ELL).powers()
    assert_allclose(found[0], calls_of_camb[0].TT[2:], rtol=1e-4)
    with pytest.raises(ValueError, match="name another folder"):
        runs.gather(tmp_path, Design({}, 0.5), 1, Workers())

    stale = {0: kept._replace(x_e=1.001 * kept.x_e)}
    runs.write(tmp_path / "runs.npz", runs.provenance(design), stale)
    runs.gather(tmp_path, design, 1, Workers())
    assert len(calls_of_camb) == 2


def test_the_built_in_table_has_its_runs_and_they_lack_the_models_that_test_it():
    record, kept = runs.read(Path(__file__).parents[2] / "benchmarks/spectra_runs/runs.npz")
    made = table.provenance()
    assert record.items() <= made.items() and made["runs"] == len(kept) == build.RUNS
    assert not {"constants", "sources"} & {key for x in kept.values() for key in x.universe.fields}
    assert kept[0].is_current()


@pytest.mark.slow
def test_workers_return_each_result_in_its_place():
    with started(2) as workers:
        assert workers.map("powers", pow, [(2, n) for n in range(5)]) == [1, 2, 4, 8, 16]


@pytest.mark.slow
@pytest.mark.optimized
@pytest.mark.usefixtures("calls_of_camb")
def test_a_table_about_another_centre_predicts_what_it_was_fitted_to(tmp_path, monkeypatch):
    """It is small, and has few kinds of history, since each kind is compiled."""
    monkeypatch.setattr(draws, "_SHAPES", {draws._spline: 9})
    monkeypatch.setattr(draws, "_NUMBERS", dict(list(draws._NUMBERS.items())[:6]))
    monkeypatch.setattr(draws, "_heated", lambda fields, *_: fields)
    monkeypatch.setattr(build, "PLAIN_DRAWS_TO_A_RUN", 5)
    monkeypatch.setattr(build, "_LACKS", dict.fromkeys(table.PARTS, Size(20, 4, 5)))
    monkeypatch.setattr(build, "_ALONE", dict.fromkeys(table.PARTS, Size(50, 4, 3, nodes=400)))
    path, centre = tmp_path / "table.npz", {"Yp": 0.26, "n_s": 0.95}
    options = "--runs 100 --centre Yp=0.26 n_s=0.95 --widen 0.15 --processes 1"
    build.main(f"--output {path} --folder {tmp_path} {options}".split())
    assert table.provenance(path)["centre"] == centre
    plain = draws.Universe(draw(Design(centre, 0.1), 1000, is_plain=True).fields)
    for unseen in (plain, draws.Universe(plain.fields | {"amplitudes": np.full(7, 0.02)})):
        assert chi_squared(spectra(unseen, table=path), spectra(unseen)) < 0.1
    with pytest.raises(ValueError, match="n_s = 1 is outside"):
        hr.cmb_spectra(plain.history(), n_s=1.0, table=path)
