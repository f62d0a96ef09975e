"""One method for one cosmology, however it is called."""

import pickle
from dataclasses import replace

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax.plan import plan_for
from herec_jax.universe.arrays import as_arrays

C, Z = hr.Cosmology, np.array([2000.0, 1100, 300, 10, 1])
CHEAP = hr.Settings(hr.Helium(2, transfer="sobolev"), hr.Hydrogen(3, transfer="sobolev"))
SHARES = np.array([0.0, 1.0])  # of each model's effect: it must have one method at 0 too
KINDS = {
    "numbers": (lambda x: C(p_ann=1e-27 * x, m_e_ratio=1 - 0.3 * x), hr.Settings.fast()),
    "clumping": (lambda x: C(clumping=0.5 * x), CHEAP),
    "functions": (
        lambda x: C(m_e_ratio=1 + 0.01 * x, constants=hr.StepConstants(1.01), expansion=standard),
        CHEAP,
    ),
    "decay": (lambda x: C(decay_fraction=x, decay_rate=1e-25 * x), CHEAP),
    "source": (lambda x: C(sources=hr.sources.MagneticFields(0.3 * x, -2.9)), CHEAP),
}


def standard(z):
    return jnp.sqrt(0.418 * (1 + z) ** 4 + 1424 * (1 + z) ** 3 + 3113)


def planned(cosmology, settings=hr.Settings()):
    return plan_for(as_arrays(cosmology), settings)


def planned_traced(function, *args):
    plans = []
    jax.eval_shape(lambda *args: plans.append(planned(function(*args))), *args)
    return plans[0]


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_every_way_of_calling_gives_the_same_numbers(kind):
    model, settings = KINDS[kind]

    def values(cosmology, solver=hr.solve):
        history = solver(cosmology, settings)
        return jnp.stack([history.x_e(Z), history.T_m(Z)], axis=-1)

    direct = np.array([values(model(float(x))) for x in SHARES])
    assert abs(direct[1] / direct[0] - 1).max() > 0.01
    whole = eqx.filter_jit(values)  # every number is traced
    ways = {
        "jitted": [whole(jax.tree.map(as_traced, model(float(x)))) for x in SHARES],
        "batched": values(model(SHARES), hr.solve_batch),
        "mapped and differentiated": jax.jit(jax.vmap(lambda x: primal(values, model, x)))(SHARES),
    }
    for way, found in ways.items():
        assert_allclose(found, direct, rtol=1e-8, err_msg=way)


def as_traced(leaf):
    return jnp.asarray(leaf) if isinstance(leaf, float) else leaf


def primal(values, model, x):
    return jax.jvp(lambda x: values(model(x)), (x,), (1.0,))[0]


def test_only_the_presets_are_corrected():
    assert planned(C(), hr.Settings(hr.Helium(he_ii="transfer"))).correction == "default"
    for change in ({"corrected": False}, {"helium": hr.Helium(7)}, {"substeps": 2}):
        assert planned(C(), hr.Settings(**change)).correction is None


def test_decay_is_part_of_the_model_once_it_is_named():
    decaying = C(decay_fraction=1.0, decay_rate=1e-11)
    for heated in (decaying, C(decay_rate=0.0), C().replace(decay_rate=0.0), C(decays=True)):
        assert planned(heated).is_heated
        assert planned_traced(lambda c: c.replace(Yp=0.3), heated).is_heated
    for cool in (C(), C(**vars(C())), replace(C(), Yp=0.3), C(**C().numbers(), decays=False)):
        assert planned(cool) == planned(C())
        assert planned_traced(lambda c: c.replace(Yp=0.3), cool).correction == "default"
    assert pickle.loads(pickle.dumps(decaying)).decays


def test_decay_that_was_set_without_being_named_is_used_or_is_not_ok():
    hidden = eqx.tree_at(lambda c: (c.decay_fraction, c.decay_rate), C(), (1.0, 1e-25))
    assert planned(hidden).is_heated
    assert replace(C(), decay_fraction=1.0, decay_rate=1e-25).decays
    is_good = jax.jit(lambda cosmology: hr.universe.validity.sanitize(cosmology)[1])
    assert is_good(C())
    assert not is_good(hidden)


@pytest.mark.slow
def test_what_a_direct_call_refuses_is_not_ok_under_jit():
    cosmology = C(decay_fraction=1.0, decay_rate=1e-11)
    with pytest.raises(ValueError, match="moves T_m by more than 2%"):
        hr.solve(cosmology, CHEAP)
    closed_over = jax.jit(lambda rate: hr.solve(cosmology.replace(decay_rate=rate), CHEAP).ok)
    assert not closed_over(1e-11)
