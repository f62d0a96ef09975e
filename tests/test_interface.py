"""What programs may rely on. Names and arguments may be added here, and never changed."""

import ast
import inspect
from graphlib import TopologicalSorter
from importlib import import_module
from operator import attrgetter
from pathlib import Path

import pytest

import herec_jax as hr
import herec_kernels
from herec_jax import atoms, interop, montecarlo, plot
from herec_jax._moved import MOVED, RENAMED, SPLIT
from herec_jax.interop import camb

ROOT = Path(__file__).parents[1]
HISTORY_OF_Z = "x_e T_m x_HII x_HeII x_HeIII hubble optical_depth visibility"
SIGNATURES = {
    hr.solve: "cosmology settings",
    hr.solve_batch: "cosmologies settings memory progress",
    hr.rate_equations: "cosmology settings",
    hr.estimate_error: "cosmology settings",
    hr.recombination_radiation: "cosmology settings",
    hr.RecombinationRadiation.intensity: "self nu source",
    hr.h_for_theta_star: "theta_star cosmology settings",
    hr.bbn_helium: "omega_b N_eff",
    hr.History.reionized: "self tau z x_e width",
    hr.History.perturbed: "self change",
    camb.get_results: "params settings",
    camb.get_background: "params settings",
    camb.use_history: "history",
    camb.exact_spectra: "history tau A_s n_s",
    hr.cmb_spectra: "history tau A_s n_s table",
    hr.bao_distances: "history z",
    hr.hubble: "cosmology z",
    hr.HubbleTable.__init__: "self z H",
    hr.Settings.__init__: "self helium hydrogen resolution corrected substeps",
    hr.Helium.__init__: "self shells transfer electron_scattering line_scattering "
    "continuum_absorption two_photon kernel_range",
    hr.Hydrogen.__init__: "self shells transfer electron_scattering quadrupole line_scattering "
    "two_photon_shells raman_shells kernel_range",
    **{getattr(hr.History, name): "self z" for name in HISTORY_OF_Z.split()},
    hr.History.escape_probability: "self line z",
    hr.History.photons: "self atom",
    hr.Photons.escape_probability: "self line z",
    hr.Photons.spectrum: "self z",
    hr.Photons.only: "self lines helium",
    atoms.dipole_rate: "n l n_lower l_lower",
    atoms.quadrupole_rate: "n l n_lower l_lower",
    montecarlo.medium: "history line z electron_scattering",
    montecarlo.escape_probability: "medium photons seed estimator line_scattering progress",
    montecarlo.steady_escape_probability: "medium helium resolution",
    plot.history: "history z ax",
    plot.derivatives: "cosmology parameters z ax settings",
    plot.escape_probabilities: "history lines z ax",
    plot.spectra: "history z atom ax",
    interop.read_cosmorec: "path",
    interop.read_ini: "path",
    interop.read_sweep: "path",
    interop.read_expansion: "path",
    interop.read_history: "path history z_min",
    hr.History.tabulated: "self z x_e T_m",
    interop.omega_from_Omega: "Omega h",
    interop.Omega_from_omega: "omega h",
    interop.mass_fraction: "nucleon_fraction",
    interop.nucleon_fraction: "Yp",
    camb.from_camb: "params",
    camb.recalibrate: "params settings",
}
DEFAULTS = {
    "Yp": 0.245, "omega_b": 0.02237, "omega_cdm": 0.12, "h": 0.6736, "T_cmb": 2.7255,
    "N_eff": 3.044, "m_nu": 0.06, "Omega_k": 0, "w0": -1, "wa": 0, "A_2s1s": 8.2206,
    "alpha_ratio": 1, "m_e_ratio": 1, "p_ann": 0, "clumping": 0, "delta_1": 0.1, "delta_2": 1,
    "f_2": 1 / 3, "expansion": None, "deposition": None,
}  # fmt: skip


@pytest.mark.parametrize("function", SIGNATURES, ids=lambda function: function.__qualname__)
def test_signatures(function):
    pinned = SIGNATURES[function].split()
    assert list(inspect.signature(function).parameters)[: len(pinned)] == pinned


def test_cosmology_fields_and_defaults():
    for cosmology in (hr.Cosmology(), hr.Cosmology(**DEFAULTS)):
        assert {name: getattr(cosmology, name) for name in DEFAULTS} == DEFAULTS
    assert repr(hr.Cosmology(p_ann=1e-28)).endswith("m_nu=0.06, p_ann=1e-28)")


def imports(path):
    """The first part of each imported name, taken from the top of the package if it is relative."""
    depth = len(path.relative_to(ROOT).parts) - 1
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom | ast.Import) and getattr(node, "level", 0) in (
            0,
            depth,
        ):
            names = [getattr(node, "module", None) or alias.name for alias in node.names]
            yield from (name.split(".")[0] for name in names)


def test_imports_point_one_way():
    layers = "cli inference interop batch files analysis equations radiation perturbations"
    layers = f"{layers} solve results checks plan correction evolution sources"
    layers = f"{layers} universe tables cascade atoms".split()
    for path in (ROOT / "kernels").rglob("*.py"):
        assert "herec_jax" not in set(imports(path))
    for path in (ROOT / "herec_jax").rglob("*.py"):
        if (layer := path.relative_to(ROOT).parts[1].removesuffix(".py")) in layers:
            assert not set(layers[: layers.index(layer)]) & set(imports(path)), path


def test_no_modules_import_each_other_in_a_circle():
    """Not within a function either, nor for a type checker."""
    paths = {path.with_suffix(""): path for path in (ROOT / "herec_jax").rglob("*.py")}
    needs = {module: set() for module in paths}
    for module, path in paths.items():
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level:
                place = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
                for name in (alias.name for alias in node.names):
                    found = (place / name, place / name / "__init__", place, place / "__init__")
                    needs[module].add(next(module for module in found if module in paths))
    del needs[ROOT / "herec_jax/__init__"]  # which has the version, before it imports anything
    assert len(list(TopologicalSorter(needs).static_order())) == len(paths)


def test_an_editor_sees_every_number_of_a_cosmology():
    assert hr.Cosmology().numbers().keys() <= set(
        inspect.signature(hr.Cosmology.__init__).parameters
    )


@pytest.mark.parametrize("old", MOVED)
def test_modules_import_by_their_released_names(old):
    package, _, name = old.rpartition(".")
    assert import_module(old) is getattr(import_module(package), name) is import_module(MOVED[old])


def test_split_modules_and_renamed_classes_import_by_their_released_names():
    for old, modules in SPLIT.items():
        for today in map(import_module, modules):
            defined = [x for x in vars(today).values() if inspect.isclass(x)]
            for kind in (x for x in defined if x.__module__ == today.__name__):
                assert inspect.isclass(getattr(import_module(old), kind.__name__))
    for old, names in RENAMED.items():
        for name, today in names.items():
            assert getattr(import_module(old), name) is (
                attrgetter(today)(hr if "." in today else import_module(old))
            )


def test_released_kernels_are_there():
    names = "combine compton_kernel hermite push scattering_matrix slopes solve_cells stored"
    assert {*names.split(), "voigt_integrals"} <= set(herec_kernels.__all__)
