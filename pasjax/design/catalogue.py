"""The degrees that the built-in links give their codes."""

from pasjax.codes.degrees import Degrees, default_degrees


def designed_degrees(scheme: str, q: int, n: int, k: int, alphabet: int) -> Degrees:
    return default_degrees(q, n, k / n)
