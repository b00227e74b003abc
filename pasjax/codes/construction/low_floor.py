"""Short codes that give some of their waterfall for a lower error floor.

The floor of a designed code without outer checks comes from cycles of five to eight columns of
degree 2. Their number goes with about the sixth power of those columns' share.
"""

import numpy as np

from pasjax.codes.construction.profile import Profile

# By length, the share of the information columns of degree 2 that stay. From trials on CQAM with
# p = 7, whose estimated floor then lies under 1e-5 where its waterfall gets there.
_LENGTHS, _KEPT = (240, 600), (0.0, 0.4)
SHORTEST_MEASURED = _LENGTHS[0]


def low_floor_profile(profile: Profile, n: int) -> Profile:
    """Thin out the columns of degree 2, and with them those of high degree that balance them."""
    if profile.outer_checks:
        return profile
    kept = float(np.interp(np.log(n), np.log(_LENGTHS), _KEPT))
    three, high = 1 - kept * (1 - profile.three), kept * profile.high
    return profile._replace(three=round(three, 2), high=round(high, 3))
