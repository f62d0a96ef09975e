"""The fit, on universes that it has not seen."""

import pickle

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax.correction import build, table
from herec_jax.correction.draws import draws
from herec_jax.correction.variables import Variables
from herec_jax.tables.stages import stages

Z = np.append(0, np.geomspace(1, 4000, 800))
REFERENCE, PLAIN = hr.Settings.reference(), hr.Settings(corrected=False)
BOX = {"Yp": (0.1, 0.42), "omega_b": (0.01, 0.05), "omega_cdm": (0.05, 0.3), "N_eff": (2, 5)}


def error(cosmology, settings):
    ours, converged = hr.solve(cosmology, settings), hr.solve(cosmology, REFERENCE)
    return max(
        abs(ours.x_e(Z) / converged.x_e(Z) - 1).max(), abs(ours.T_m(Z) / converged.T_m(Z) - 1).max()
    )


def test_both_presets_are_near_the_reference_in_x_e_and_T_m():
    random = np.random.default_rng(7)
    for _ in range(12):
        cosmology = hr.Cosmology(**{name: random.uniform(*ends) for name, ends in BOX.items()})
        assert error(cosmology, hr.Settings()) < 5e-5
        assert error(cosmology, hr.Settings.fast()) < 3e-4


@pytest.mark.parametrize(
    "fields",
    [
        {"m_e_ratio": 0.6},
        {"m_e_ratio": 1.1},
        {"m_e_ratio": 1.4},
        {"alpha_ratio": 0.95},
        {"A_2s1s": 6},
        {"p_ann": 3e-27},
    ],
)
def test_new_physics_is_near_the_reference(fields):
    assert error(hr.Cosmology(**fields), hr.Settings()) < 1.5e-4


def test_a_history_pickled_with_no_plan_lies_on_the_plain_grids():
    history = hr.solve(hr.Cosmology(), REFERENCE)
    earlier = pickle.loads(pickle.dumps(history))
    vars(earlier)["settings"] = vars(earlier).pop("plan").settings
    assert_allclose(pickle.loads(pickle.dumps(earlier)).x_e(Z), history.x_e(Z))


@pytest.mark.slow
def test_annihilation_too_strong_for_the_coarse_steps_gets_fine_ones_or_is_not_ok():
    cosmology = hr.Cosmology(omega_b=0.004, omega_cdm=0.5, p_ann=1e-25)
    hot = hr.solve(cosmology.replace(sources=hr.sources.HotGas()))
    assert_allclose(hr.solve(cosmology).x_e(Z), hot.x_e(Z), rtol=0)
    rows = hr.solve_batch(cosmology.replace(p_ann=np.array([1e-27, 1e-25])))
    assert rows.ok.tolist() == [True, False]


@pytest.mark.slow
def test_a_small_fit_subtracts_most_of_the_error():
    universes = jax.tree.map(lambda x: x[:60], draws(300, seed=3))  # the usual ones
    fineness, settings = table.COARSE["fast"], hr.Settings.fast()
    coarse, converged = (
        build.solve_each(tables, universes)
        for tables in (stages(settings, fineness), stages(REFERENCE))
    )
    seen, unseen = np.s_[:50], np.s_[50:]
    given = jax.tree.map(lambda x: x[seen], (coarse, converged, universes["tolerance"]))
    correction = table.unfolded(**build.fit(*given, size=20))
    tracks, variables, _ = jax.tree.map(lambda x: x[unseen], coarse)
    corrected = jax.vmap(correction.applied)(tracks, Variables(*variables))
    time = fineness.hydrogen_clock.time[4:]
    true, late = build.sampled(converged, "hydrogen", time).value[unseen], time > -np.log(3500)
    before, after = (abs(t.hydrogen.value - true)[:, late].max() for t in (tracks, corrected))
    assert after < before / 10
