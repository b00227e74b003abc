"""A multiprocessor holds as many blocks as its threads, registers and shared memory allow."""

from typing import NamedTuple

_WARP = 32
# Registers come in four banks, and a warp takes its own from one of them, in units of 256.
_BANKS, _REGISTERS_IN_BANK, _REGISTER_UNIT = 4, 16384, 256


class Multiprocessor(NamedTuple):
    """A multiprocessor of some architecture holds at most this much at once."""

    threads: int
    blocks: int
    shared_kilobytes: int


_MULTIPROCESSORS = {
    "sm_70": Multiprocessor(2048, 32, 96),
    "sm_75": Multiprocessor(1024, 16, 64),
    "sm_80": Multiprocessor(2048, 32, 164),
    "sm_86": Multiprocessor(1536, 16, 100),
    "sm_89": Multiprocessor(1536, 24, 100),
    "sm_90": Multiprocessor(2048, 32, 228),
    "sm_120": Multiprocessor(1536, 24, 100),
}


def multiprocessor(architecture: str) -> Multiprocessor:
    """Return an architecture's limits. One that is not listed is taken for the roomiest."""
    return _MULTIPROCESSORS.get(architecture, _MULTIPROCESSORS["sm_90"])


def is_listed(architecture: str) -> bool:
    """Say whether an architecture's limits are known, so that a launch may rely on them."""
    return architecture in _MULTIPROCESSORS


def _rounded_up(value: int, unit: int) -> int:
    return -(-value // unit) * unit


def resident_blocks(
    architecture: str, threads: int, registers: int = 0, shared_bytes: int = 0
) -> int:
    """Count the blocks on one multiprocessor. ``registers`` is for a thread, or 0 if unknown."""
    limits, warps = multiprocessor(architecture), -(-threads // _WARP)
    # From Ampere on, the driver keeps a kilobyte of each block's shared memory for itself.
    reserved, unit = (0, 256) if architecture in ("sm_70", "sm_75") else (1024, 128)
    warp_registers = _rounded_up(max(registers, 1) * _WARP, _REGISTER_UNIT)
    return min(
        limits.blocks,
        limits.threads // _WARP // warps,
        _BANKS * (_REGISTERS_IN_BANK // warp_registers) // warps,
        1024 * limits.shared_kilobytes // _rounded_up(max(shared_bytes + reserved, 1), unit),
    )
