import jax
import numpy as np
import pytest

import herec_jax as hr
from herec_jax.spectra import build, limits, runs, table
from herec_jax.spectra.draws import Design, Run, draw
from herec_jax.spectra.noise import chi_squared
from herec_jax.spectra.result import NAMES


@pytest.mark.slow
def test_runs_resume_and_belong_to_one_design(tmp_path):
    design = Design({"Yp": 0.3}, 0.5)
    (first,) = runs.gather(tmp_path, design, 1, processes=1)
    assert first.universe.cosmology.Yp == 0.3
    np.testing.assert_allclose(first.draft[0, 2:2000], first.exact[0, 2:2000], rtol=2e-3)
    written = (tmp_path / "00000.npz").stat().st_mtime_ns
    runs.gather(tmp_path, design, 1, processes=1)
    assert (tmp_path / "00000.npz").stat().st_mtime_ns == written
    with pytest.raises(ValueError, match="name another folder"):
        runs.gather(tmp_path, Design({}, 0.5), 1, processes=1)


@pytest.mark.slow
@pytest.mark.usefixtures("no_cache")
def test_a_table_about_another_centre_predicts_what_it_was_fitted_to(tmp_path, monkeypatch):
    """The built-in fit stands in for CAMB here."""

    def spectra(universe, **options):
        return hr.cmb_spectra(universe.history(), **vars(universe.primordial), **options)

    def gather(folder, design, count, processes):
        universes = [draw(design, index) for index in range(count)]
        found = [np.stack([vars(s)[name] for name in NAMES]) for s in map(spectra, universes)]
        return [Run(*run) for run in zip(universes, found, found, strict=True)]

    monkeypatch.setattr(limits, "_ROUGHEST", 1.0)  # CAMB would take every ripple
    monkeypatch.setattr(runs, "gather", gather)
    path = tmp_path / "table.npz"
    build.main(f"--output {path} --runs 150 --centre Yp=0.26 n_s=0.95 --widen 0.25".split())
    assert table.provenance(path)["centre"] == {"Yp": 0.26, "n_s": 0.95}
    unseen = draw(Design({"Yp": 0.26, "n_s": 0.95}, 0.15), 1000)
    assert chi_squared(spectra(unseen, table=path), spectra(unseen)) < 0.1
    with pytest.raises(ValueError, match="n_s = 1 is outside"):
        hr.cmb_spectra(jax.device_get(unseen.history()), n_s=1.0, table=path)
