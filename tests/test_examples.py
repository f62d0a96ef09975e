import runpy
import subprocess
import sys
from pathlib import Path

import getdist
import nbclient
import nbformat
import numpy as np
import pytest

from herec_jax.interop.camb import exact_spectra

EXAMPLES = Path(__file__).parents[1] / "examples"


def marked(path):
    samples = ".sample(" in path.read_text()
    return pytest.param(path, id=path.stem, marks=[pytest.mark.optimized] if samples else [])


@pytest.mark.slow
@pytest.mark.parametrize("path", [marked(path) for path in sorted(EXAMPLES.glob("*.ipynb"))])
def test_notebooks_install_run_and_draw(path, tmp_path):
    notebook = nbformat.read(path, as_version=4)
    assert '%pip install --quiet "herec_jax[' in notebook.cells[0].source
    for cell in notebook.cells:  # other tests run whole chains
        cell.source = cell.source.replace("draws=200", "draws=50")
    nbclient.execute(notebook, cwd=tmp_path, timeout=900)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2


@pytest.mark.slow
@pytest.mark.optimized
def test_the_standard_posterior_is_the_published_one(tmp_path):
    """Camphuis et al. 2025, arXiv:2506.20707."""
    command = [sys.executable, EXAMPLES / "posterior.py", "--output", "chains/lcdm", "--exact", "1"]
    printed = subprocess.check_output(command, cwd=tmp_path, text=True)
    chain = getdist.loadMCSamples(str(tmp_path / "chains/lcdm"))
    published = {
        "H0": (66.51, 0.64), "ombh2": (0.02257, 0.00016), "omch2": (0.1226, 0.0017),
        "ns": (0.9682, 0.0069),
    }  # fmt: skip
    for name, (mean, error) in published.items():
        assert abs(chain.mean(name) - mean) < 0.3 * error
        assert abs(chain.std(name) / error - 1) < 0.15
    assert "divergences 0" in printed
    assert abs(float(printed.rpartition("mean ")[2].partition(",")[0])) < 0.5
    assert (tmp_path / "chains/lcdm_triangle.png").exists()


@pytest.mark.slow
@pytest.mark.optimized
def test_camb_finds_the_first_principal_component_at_its_stated_error():
    example = runpy.run_path(str(EXAMPLES / "principal_components.py"))
    (errors, modes), standard = example["components"](), example["STANDARD"]
    history = example["solve"](standard)
    primordial = dict(zip(("tau", "A_s", "n_s"), standard[3:], strict=False))
    exact = [
        example["ACT"].residuals(exact_spectra(h, **primordial), A_act=1.0, P_act=1.0)
        for h in (history, history.perturbed((example["NODES"], errors[0] * modes[0])))
    ]
    shift, residuals = np.append(exact[1] - exact[0], 0), example["residuals"]
    others = np.transpose([
        residuals(example["solve"](x), x) - residuals(history, standard)
        for x in standard + 1e-4 * np.diag(standard)
    ])  # fmt: skip
    assert np.linalg.lstsq(others, shift)[1] == pytest.approx(1, abs=0.1)
