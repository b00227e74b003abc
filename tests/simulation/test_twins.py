import numpy as np
import pytest

import pasjax
from pasjax.simulation.twins import are_twins, twin_folder

RADII, PHASES, PMF = np.array([1, 2.1, 3.3]), [0, 1, 0], [0.5, 0.3, 0.2]
LAST_BIT = 1 + 2**-52


def link_with(radius=1.0, energy=1.0, **settings):
    """Another processor gives these factors as ``LAST_BIT``."""
    matcher = pasjax.SphereMatcher((1, 4.3 * energy, 9.7), 60, 80)
    shells = pasjax.Cqam(RADII * [1, radius, 1], PHASES, PMF)
    settings = {"code": pasjax.build_code(3, 120, 0.75), "backend": "xla"} | settings
    return pasjax.cqam_link(p=3, constellation=shells, matcher=matcher, **settings)


def noise_of(factor):
    return lambda key, samples, variance: (pasjax.awgn(key, samples, factor * variance), variance)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"radius": LAST_BIT}, True),
        ({"energy": LAST_BIT}, True),
        ({"radius": 1 + 1e-6}, False),
        ({"energy": 1 + 1e-6}, False),
        ({"energy": LAST_BIT, "iterations": 99}, False),
        ({"energy": LAST_BIT, "code": pasjax.build_code(3, 120, 0.75, seed=1)}, False),
    ],
)
def test_only_rounding_makes_a_twin(changes, expected, tmp_path):
    stored, link = link_with(), link_with(**changes)
    assert stored.fingerprint() != link.fingerprint()
    stored.save(tmp_path / "hash" / "link")
    (tmp_path / "hash" / "link.json").write_text("{}")
    assert twin_folder(tmp_path, link.save) == (tmp_path / "hash" if expected else None)


def test_links_with_own_parts_and_damaged_folders_have_no_twin(tmp_path):
    first, second = tmp_path / "first", tmp_path / "second"
    link_with(channel=noise_of(1)).save(first)
    link_with(energy=LAST_BIT, channel=noise_of(2)).save(second)
    assert not are_twins(first, second)
    link_with().save(first)
    link_with(energy=LAST_BIT).save(second)
    assert are_twins(first, second)
    (second / "code.npz").write_bytes(b"PK")
    assert not are_twins(first, second)
