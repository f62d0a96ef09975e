import runpy
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.parametrize("name", ["quick_start", "gradients_and_batches"])
def test_notebooks_run_and_draw(name):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2


def test_inference_recovers_the_truth():
    example = runpy.run_path(str(EXAMPLES / "inference.py"))
    data, truth = example["mock_data"](), example["TRUTH"]
    best = example["best_fit"](data)
    errors, draws = example["fisher_errors"](best), example["posterior"](data, best, 150)
    assert (abs(best - truth) < 3 * errors).all()
    assert (abs(draws.mean(0) - best) < 0.5 * errors).all()
    np.testing.assert_allclose(draws.std(0), errors, rtol=0.3)
    assert ((draws.min(0) < truth) & (truth < draws.max(0))).all()
