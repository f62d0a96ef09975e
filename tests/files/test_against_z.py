"""Tables against z or x_e are read by what they say, and agree with the codes that write them."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from peers import CLASS, class_result

import herec_jax as hr
from herec_jax import interop

Z = np.expm1(np.linspace(0, 9, 40))
H = 67.36 * np.sqrt(0.685 + 0.315 * (1 + Z) ** 3 + 9e-5 * (1 + Z) ** 4)
SHARES = "2\n0 0.1 0.2 0.3 0.15 0.25\n{} 1 0 0 0 0\n"


@pytest.fixture
def write(tmp_path):
    def write(text, *columns, name="table.dat"):
        rows = "".join(" ".join(map(str, row)) + "\n" for row in zip(*columns, strict=True))
        (tmp_path / name).write_text(text + rows)
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("header", "columns", "message"),
    [
        ("# z aH\n", (Z, H / (1 + Z)), "line 1: the header 'z, aH' is not understood"),
        ("# made today\n# N aH\n", (Z, H), "line 2: the header 'N, aH'"),
        ("# z H over one plus z\n", (Z, H), "the header 'z, H, over"),
        ("", (Z, H / (1 + Z)), "unlike H: is it aH"),
        ("", (1 / (1 + Z), H), "cannot be a redshift"),
        ("", (-np.log1p(Z), H), "cannot be a redshift"),
        ("z H\n", (Z[:20], H[:20]), "ends before recombination"),
    ],
)
def test_a_table_that_may_not_be_of_h_is_refused(write, header, columns, message):
    with pytest.raises(ValueError, match=message):
        interop.read_expansion(write(header, *columns))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("# Planck 2018\n", (Z, H)),
        ("# Hubble table\n# made by a script, with h = 0.6736\n", (Z, H)),
        ("# columns: H, z\n", (H, Z)),
        ("# columns:\xa0H\xa0z\n", (H, Z)),
        ("# columns: a, H [1/Mpc]\n", (1 / (1 + Z), H / 299792.458)),
    ],
)
def test_a_comment_names_the_columns_or_is_prose(write, header, columns):
    table = interop.read_expansion(write(header, *columns))
    assert_allclose([table.z, table.H], [Z, H], atol=1e-9)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("z f\n0 0.1\n30 0.2\n", "ends before recombination"),
        ("z f\n2000 0.1\n9000 0.2\n", "ends before recombination"),
        ("0.1 0\n0.2 3000\n", "cannot be a redshift"),
        ("# lna f\n0 0.1\n3000 0.2\n", "the header 'lna, f'"),
        ("z f [%]\n0 10\n3000 20\n", "not understood"),
        ("# z heat lya ionH ionHe lowE\n" + SHARES.format(1.2), "ends before recombination"),
        ("# z heat lya ionH ionHe rest\n" + SHARES.format(3000), "the header 'z, heat"),
        ("# ionH, lya and heat come first\n" + SHARES.format(3000), "the header 'ionH, lya"),
        (SHARES.format(0.5), "covers x_e = 0 to 0.5"),
    ],
)
def test_a_table_that_may_not_be_of_deposition_is_refused(write, text, message):
    with pytest.raises(ValueError, match=message):
        interop.read_efficiency(write(text))


def test_the_order_of_a_comment_outranks_that_of_class(write):
    text = "# lines hold (z, chi_ionH, chi_ionHe, chi_lya, chi_heat, chi_lowE (E < 10.2eV))\n"
    table = interop.read_efficiency(write(text + SHARES.format(3000)))
    assert_allclose(table.f[0], [0.1, 0.2, 0.3, 0.15, 0.25])


@pytest.mark.parametrize("comment", ["", "# columns: xe, heat, lya, ionH, ionHe, lowE\n"])
def test_shares_against_x_e_are_read_as_such(write, comment):
    table = interop.read_efficiency(write(comment + SHARES.format(1.2)))
    assert_allclose(table(1000.0, 0.0), [0.3, 0.15, 0.2, 0.1, 0.25])
    assert_allclose(table(0.0, 1.2), [0, 0, 0, 1, 0], atol=1e-12)
    keys = "DM_annihilation_efficiency = 1e-23\nchi_type = from_z_file\nchi_file = table.dat\n"
    with pytest.raises(ValueError, match="chi_file is a table against x_e, and not z"):
        interop.read_ini(write("h = 0.7\n" + keys, name="class.ini"))


@pytest.mark.slow
def test_the_shares_that_class_ships_give_its_history(write):
    """But for helium's, which CLASS drops once helium has recombined."""
    folder = Path(pytest.importorskip("classy").__file__).parent
    keys = {"DM_annihilation_efficiency": 2e-23, "chi_type": "from_x_file"}
    name = "/external/heating/Galli_et_al_2013.dat"
    lines = (CLASS | keys | {"chi_file": f"{folder}{name}"}).items()
    cosmology, _ = interop.read_ini(write("".join(f"{k} = {v}\n" for k, v in lines), name="a.ini"))
    table, z = cosmology.efficiency, np.array([1100.0, 800, 400, 200, 50])
    table = hr.ShareTable(table.x_e, table.shares * [1, 0, 1, 1, 1])
    theirs = class_result(**keys, chi_file=name).ionization_fraction
    ours = hr.solve(cosmology.replace(efficiency=table)).x_e(z)
    assert_allclose(ours, list(map(theirs, z)), rtol=3e-3)


def test_the_thermodynamics_of_class_is_a_history_without_its_reionization(write, planck):
    theirs = class_result(
        reio_parametrization="reio_camb", recombination="recfast", recfast_fudge_H=1
    )
    columns = {name: x[::10] for name, x in theirs.get_thermodynamics().items()}
    titles = "   ".join(f"{i}:{name}" for i, name in enumerate(columns, start=1))
    path = write(f"# x_e = the free electrons\n#   {titles}\n", *columns.values())
    with pytest.raises(ValueError, match=r"has reionization.*z_min"):
        interop.read_history(path, planck)
    history, z = interop.read_history(path, planck, z_min=20), np.array([1500, 1100.1, 333.3, 30])
    assert_allclose(history.x_e(z), list(map(theirs.ionization_fraction, z)), rtol=2e-5)
    assert_allclose(history.T_m(z), list(map(theirs.baryon_temperature, z)), rtol=2e-5)
    assert abs(history.x_e(333.3) / planck.x_e(333.3) - 1) > 0.05


def test_a_change_is_told_from_a_history_by_its_header(write, planck):
    z = np.arange(700.0, 1501, 100)
    history = interop.read_history(write("z dxe/xe\n", z, 0.01 + 0 * z), planck)
    assert_allclose(history.x_e([300, 1100]) / planck.x_e([300, 1100]), [1, 1.01])
    for header in ("z delta_xe\n", "# z delta_xe\n"):
        with pytest.raises(ValueError, match="the header 'z, delta_xe'"):
            interop.read_history(write(header, z, 0.01 + 0 * z), planck)
    for header in ("z x_e T_m [eV]\n", "z x_e T_IGM\n"):
        with pytest.raises(ValueError, match="not understood"):
            interop.read_history(write(header, z, z, z), planck)


@pytest.mark.parametrize("rows", [5, 40])
def test_a_file_of_numbers_is_not_taken_for_cosmorecs(write, rows):
    with pytest.raises(ValueError, match="A table against z goes to --history"):
        interop.read_cosmorec(write("", Z[:rows], H[:rows], Z[:rows]))
