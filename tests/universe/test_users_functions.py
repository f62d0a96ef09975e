"""Functions that refer to other things, and JAX's and Equinox's habits."""

import gc
import pickle
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import herec_jax as hr
from herec_jax.sources import naming
from herec_jax.universe.arrays import as_arrays

C = hr.Cosmology
CHEAP = hr.Settings(
    hr.Helium(shells=2, transfer="sobolev"), hr.Hydrogen(shells=3, transfer="sobolev"), 0.4
)
BOOST = np.ones(1)


def standard(z):
    return jnp.sqrt(0.418 * (1 + z) ** 4 + 1424 * (1 + z) ** 3 + 3113)


class Faster(eqx.Module):
    boost: float

    def __call__(self, z):
        return self.boost * standard(z)


def boosted(z):
    return (BOOST * standard(z))[0]


def bump(height, z):
    return height * jnp.exp(-0.5 * ((z - 1100) / 100) ** 2)


def solve(**fields):
    return hr.solve(C(**fields), CHEAP)


def test_a_function_is_read_anew_by_each_solve_and_an_earlier_history_keeps_its_own():
    boost = 1.0
    cosmology = C(expansion=lambda z: boost * standard(z))
    first = hr.solve(cosmology, CHEAP)
    boost = 1.2
    second, expected = hr.solve(cosmology, CHEAP), solve(expansion=Faster(1.2))
    assert_allclose(second.x_e(1100.0), expected.x_e(1100.0), rtol=1e-12)
    assert second.x_e(1100.0) > 1.05 * first.x_e(1100.0)
    assert_allclose([first.hubble(9.0), second.hubble(9.0)], standard(9.0) * np.array([1, 1.2]))
    assert expected.cosmology.expansion.boost == 1.2


@pytest.mark.slow
def test_an_array_that_changes_in_place_is_seen_and_the_history_pickles(monkeypatch):
    monkeypatch.setitem(globals(), "BOOST", np.ones(1))
    first = solve(expansion=boosted)
    BOOST[0] = 1.2
    assert_allclose(solve(expansion=boosted).hubble(9.0), 1.2 * standard(9.0))
    assert_allclose(first.hubble(9.0), standard(9.0))
    history = solve(expansion=Faster(1.1)).perturbed(partial(bump, 0.1))
    assert pickle.loads(pickle.dumps(history)).r_drag == history.r_drag


@pytest.mark.parametrize(
    ("field", "kind", "arguments"),
    [
        ("constants", hr.PowerLawConstants, ()),
        ("constants", hr.StepConstants, ()),
        ("expansion", hr.HubbleTable, (np.arange(9.0), np.ones(9))),
    ],
)
def test_a_subclass_of_our_own_model_is_read_anew(monkeypatch, field, kind, arguments):
    class Boosted(kind):
        def __call__(self, z):
            return jax.tree.map(lambda x: BOOST[0] * x, super().__call__(z))

    cosmology = C(**{field: Boosted(*arguments)})
    first = as_arrays(cosmology)
    monkeypatch.setitem(globals(), "BOOST", np.array([1.01]))
    values = [np.ravel(getattr(c, field)(3.0))[0] for c in (first, as_arrays(cosmology))]
    assert_allclose(values, [1, 1.01])


def test_a_new_number_in_a_closure_is_used_and_needs_no_new_program():
    def read(boost):
        return as_arrays(C(expansion=lambda z: boost * standard(z)))

    first, second = read(1.1), read(1.2)
    assert jax.tree.structure(first) == jax.tree.structure(second)
    hubble = jax.jit(hr.hubble)
    assert_allclose([hubble(c, 9.0) / standard(9.0) for c in (first, second)], [1.1, 1.2])


def test_a_static_field_shows_as_it_was_given():
    class Fixed(eqx.Module):
        boost: float = eqx.field(static=True)

        def __call__(self, z):
            return self.boost * standard(z)

    same = jax.jit(lambda cosmology: cosmology)
    assert [same(as_arrays(C(expansion=Fixed(x)))).expansion.boost for x in (1.1, 1.2)] == [
        1.1,
        1.2,
    ]


def test_solves_leave_no_cosmology_behind():
    def alive():
        gc.collect()
        return sum(issubclass(type(x), C | hr.sources.Source) for x in gc.get_objects())

    def work():
        solve(expansion=Faster(1.2))
        naming.replaced(as_arrays(C(sources=hr.sources.MagneticFields())), {"Yp": 0.3})

    work()
    before = alive()
    for _ in range(20):
        work()
    assert alive() <= before


def test_other_kinds_of_function_are_never_stale(planck):
    class Mutable:
        height = 0.1

        def __call__(self, z):
            return bump(self.height, z)

    class ReadsOutside(eqx.Module):
        def __call__(self, z):
            return bump(mutable.height, z)

    mutable = Mutable()
    for height in (0.1, 0.2):
        mutable.height = height
        for change in (mutable, mutable.__call__, ReadsOutside()):
            assert_allclose(planck.perturbed(change).x_e(1100.0) / planck.x_e(1100.0), 1 + height)


@pytest.mark.slow
def test_gradients_pass_through_closures(planck):
    def x_e(expansion):
        return solve(expansion=expansion).x_e(1100.0)

    slope = jax.grad(lambda a: x_e(lambda z: a * standard(z)))(1.0)
    assert_allclose(slope, (x_e(Faster(1.0001)) - x_e(Faster(0.9999))) / 2e-4, rtol=1e-6)
    slope = jax.grad(lambda a: planck.perturbed(lambda z: bump(a, z)).x_e(1100.0))(0.0)
    assert_allclose(slope, planck.x_e(1100.0))
    late = jax.grad(lambda a: planck.reionized(x_e=lambda z: a * jnp.exp(-(z**2))).x_e(0.0))(0.5)
    assert_allclose(late, 1, rtol=1e-3)


def test_arrays_stay_arrays():
    def loss(cosmology):
        traces.append(1)
        return hr.hubble(cosmology, 0.0)

    traces, jitted = [], eqx.filter_jit(loss)
    for h in (0.6, 0.7):
        assert_allclose(jitted(C(h=jnp.array(h)).replace(Yp=0.2)), 100 * h)
    assert len(traces) == 1
    slopes = eqx.filter_grad(loss)(C(h=jnp.array(0.7)))
    assert (slopes.h, slopes.Yp) == (pytest.approx(100), None)


BAD_ROWS = {
    "mass": lambda a, b: solve(T_cmb=b, neutrinos=hr.Neutrinos(jnp.stack([a, b / 100]))),
    "power": lambda a, b: solve(T_cmb=b, constants=hr.PowerLawConstants(a / 100, b / 1e3)),
    "heat": lambda a, b: solve(T_cmb=b, deposition=lambda z, x_e: (0, 0, 1e-25 * a * b * z**4)),
    "table": lambda a, b: solve(T_cmb=b).perturbed((np.array([0.0, 3e3]), jnp.stack([a, b]) / 9)),
    "function": lambda a, b: solve(T_cmb=b).perturbed(lambda z: bump(a * b, z)),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", BAD_ROWS)
def test_a_bad_row_spoils_no_shared_gradient(kind):
    def total(shared, rows):
        values = jax.vmap(lambda row: BAD_ROWS[kind](row, shared).x_e(1000.0))(rows)
        return jnp.nansum(values), values

    slope = jax.jit(jax.grad(total, has_aux=True))
    (one, values), (two, _) = (slope(2.7, np.array([0.1, other])) for other in (np.nan, 0.1))
    assert np.isnan(values[1])
    assert_allclose(2 * one, two, rtol=1e-10)


def test_float32_gets_the_usual_message(planck):
    calls = (
        lambda: hr.hubble(C(), 1.0),
        lambda: planck.reionized(tau=0.05),
        lambda: planck.perturbed(partial(bump, 0.1)),
        planck.photons,
    )
    for call in calls:
        with jax.enable_x64(False), pytest.raises(RuntimeError, match="needs float64"):
            call()


def test_a_history_hashes_as_it_compares(planck):
    twin = jax.tree.map(lambda x: x, planck)
    assert len({planck, twin, hr.solve(C(Yp=0.3))}) == 2
    assert jax.jit(twin.x_e)(1100.0) == pytest.approx(planck.x_e(1100.0))
