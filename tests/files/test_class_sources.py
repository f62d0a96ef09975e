"""CLASS's keys for halos, black holes and scattering."""

import pytest
from peers import CLASS

import herec_jax as hr
from herec_jax import interop, sources

ACCRETION = {"PBH_accretion_fraction": 0.1, "PBH_accretion_mass": 30}
SPHERES = ACCRETION | {"PBH_accretion_recipe": "spherical_accretion"}
HALOS = {"DM_annihilation_efficiency": 1e-23, "DM_annihilation_f_halo": 1e6}
SCATTERING = {"cross_idm_b": 1e-25, "f_idm": 0.5}


@pytest.fixture
def read(tmp_path):
    def read(keys, **given):
        path = tmp_path / "file.ini"
        path.write_text("".join(f"{key} = {value}\n" for key, value in (CLASS | keys).items()))
        return interop.read_ini(path, **given)

    return read


@pytest.mark.parametrize(
    ("keys", "meant"),
    [
        (HALOS, [sources.HaloAnnihilation(1e6, 30)]),
        (HALOS | {"DM_annihilation_z_halo": 0}, [sources.HaloAnnihilation(0, 0)]),
        (
            {"PBH_evaporation_fraction": 0.5, "PBH_evaporation_mass": 1e17, "f_eff": 0.5},
            [sources.EvaporatingBlackHoles(0.25, 1e17)],
        ),
        (ACCRETION, [sources.DiskAccretion(0.1, 30, eigenvalue=0.1, electron_heating=0.001)]),
        (
            SPHERES | {"PBH_accretion_relative_velocities": 5},
            [sources.SphericalAccretion(0.1, 30, speed=5, motion="fixed")],
        ),
        (
            SPHERES | SCATTERING,
            [
                sources.SphericalAccretion(0.05, 30, motion="effective"),
                sources.BaryonScattering(1e-25, power=0, mass=1, fraction=0.5),
            ],
        ),
        (
            {"cross_idm_b": 1e-41, "n_index_idm_b": -4, "m_idm": 1e8, "omega_idm": 0.12},
            [sources.BaryonScattering(1e-41, power=-4, mass=0.1, fraction=0.5)],
        ),
        ({"DM_annihilation_f_halo": 1e6, "PBH_accretion_fraction": 0, "u_idm_g": 1e-4}, []),
    ],
)
def test_keys_become_sources_with_the_defaults_of_class(read, keys, meant):
    assert list(read(keys)[0].sources or ()) == meant


def test_the_files_deposition_acts_on_black_holes(read):
    assert isinstance(read(ACCRETION | {"chi_type": "heat"})[0].efficiency, hr.EfficiencyTable)


def test_the_users_sources_replace_only_their_namesakes(read):
    own = sources.DiskAccretion(fraction=0.3)
    assert read(HALOS | ACCRETION, sources=own)[0].sources == (sources.HaloAnnihilation(1e6), own)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SCATTERING | {"u_idm_g": 1e-4}, "u_idm_g asks for radiation that heats"),
        (ACCRETION | {"PBH_accretion_recipe": "ADAF"}, "PBH_accretion_recipe asks"),
        (ACCRETION | {"chi_type": "PF_2005"}, "chi_type asks"),
        (HALOS | {"DM_annihilation_variation": -0.1}, "annihilation that varies"),
    ],
)
def test_the_rest_is_refused(read, keys, message):
    with pytest.raises(ValueError, match=message):
        read(keys)


@pytest.mark.parametrize(
    ("keys", "note"),
    [
        ({"PBH_evaporation_fraction": 1e-9, "PBH_evaporation_mass": 4e13}, "stops at half"),
        (ACCRETION | {"PBH_accretion_relative_velocities": 5}, "does not act on disks"),
        ({"cross_idm_b": 1e-25}, "does nothing without f_idm"),
    ],
)
def test_surprises_are_noted(read, keys, note):
    assert note in " ".join(read(keys)[1])
