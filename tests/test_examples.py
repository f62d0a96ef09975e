import runpy
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["quick_start", "gradients_and_batches", "radiation_forecast"])
def test_notebooks_run_and_draw(name):
    notebook = nbformat.read(EXAMPLES / f"{name}.ipynb", as_version=4)
    nbclient.execute(notebook, timeout=300)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("image/png" in output.get("data", {}) for output in outputs) >= 2


@pytest.mark.slow
def test_inference_recovers_the_truth():
    example = runpy.run_path(str(EXAMPLES / "inference.py"))
    data, truth = example["mock_data"](), example["TRUTH"]
    best = example["best_fit"](data)
    errors, draws = example["fisher_errors"](best), example["posterior"](data, best, 150)
    assert (abs(best - truth) < 3 * errors).all()
    assert (abs(draws.mean(0) - best) < 0.5 * errors).all()
    np.testing.assert_allclose(draws.std(0), errors, rtol=0.3)
    assert ((draws.min(0) < truth) & (truth < draws.max(0))).all()


@pytest.mark.slow
def test_one_step_of_the_fit_to_act():
    example = runpy.run_path(str(EXAMPLES / "act_dr6.py"))
    point = {name: start for name, (start, _) in example["STANDARD"].items()} | {"YHe": 0.27}
    here, to_step, errors = example["gauss_newton"](point, {"YHe": 5e-3, "A_act": 1e-3})
    after = dict(point, YHe=0.27 + to_step[0] @ here, A_act=1 + to_step[1] @ here)
    D_l = example["spectra"](after)
    there = example["residuals"](after, D_l)
    assert abs(after["YHe"] - 0.245) < 3 * errors[0] < 0.02
    assert there @ there < here @ here - 20
    likelihood = example["LIKELIHOOD"]
    data = there[: likelihood.data_bandpowers.size]
    likelihood.priors = []  # candl 1.8.2 evaluates them with a call that today's JAX refuses
    np.testing.assert_allclose(data @ data, -2 * likelihood.log_like(after | {"Dl": D_l}))


def test_the_first_principal_component_is_felt_the_most(planck):
    example = runpy.run_path(str(EXAMPLES / "principal_components.py"))
    (weights, modes), z = example["components"](planck), example["OBSERVED"]

    def effect(mode):
        changed = planck.perturbed((example["NODES"], 1e-4 * np.asarray(mode)))
        return ((changed.visibility(z) - planck.visibility(z)) ** 2).sum()

    np.testing.assert_allclose(effect(modes[30]) / effect(modes[0]), weights[30], rtol=1e-3)
    assert 900 < example["NODES"][abs(modes[0]).argmax()] < 1300
