"""A batch is chosen to keep the device busy, and to fit its memory."""

import bisect
import contextlib
import math
import os
import warnings
from pathlib import Path

import jax

from pasjax.links.base import Simulable

# Two batches run at once, so that the serial part of one overlaps the decoding of the other.
BATCHES_IN_FLIGHT = 2
_USABLE_SHARE = 0.6
# JAX's limit on a GPU already leaves a quarter of the card to others, and the CUDA kernel's arrays
# are known exactly.
_USABLE_SHARE_OF_CUDA = 0.9
# Lanes that finish early take further frames of their batch, if it has some. With the second
# number they have none, so that costly frames run slower, but the first come back sooner.
_FULL_LANES, _LANES_FILLED_ONCE = 64, 16
# Enough messages to fill any accelerator; more would only make a batch take longer.
_ACCELERATOR_MESSAGES = 2**27
_ACCELERATOR_FRAMES, _MOST_CUDA_FRAMES = 2**16, 2**18
# A launch lasts until its slowest frame ends. That is up to one limit of iterations after the last
# frame has started, so a slot that has this many limits of work is busy for 4/5 of the time.
_LIMITS_A_SLOT = 4
# Version 1 of control groups has a tree for each controller; version 2 has one, with no name.
_LIMIT_FILES = {"memory": "memory.limit_in_bytes", "": "memory.max"}


def _container_limits(root: Path = Path("/")) -> list[int]:
    """Containers and Slurm jobs limit memory through a control group, or one above it."""
    try:
        groups = os.fsdecode((root / "proc/self/cgroup").read_bytes()).splitlines()
    except OSError:
        groups = []
    # A container may see its own group at the top, whatever its name.
    files, own = [], dict.fromkeys(_LIMIT_FILES, "")
    for _, controllers, group in (line.split(":", 2) for line in groups if line.count(":") > 1):
        own |= dict.fromkeys(controllers.split(","), group.lstrip("/"))
    for controller, name in _LIMIT_FILES.items():
        path, top = Path(own[controller]), root / "sys/fs/cgroup" / controller
        files += [top / level / name for level in (path, *path.parents)]
    limits = []
    for file in files:
        with contextlib.suppress(OSError, ValueError):
            limits.append(int(file.read_text()))
    return limits


def device_memory(device: jax.Device) -> int:
    """Count all bytes, not those free now, so that the batch and its program stay the same."""
    if (limit := (device.memory_stats() or {}).get("bytes_limit", -1)) > 0:
        return limit
    try:
        installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    except (AttributeError, ValueError):  # Windows does not say
        installed = 8 * 2**30
    return min([installed, *_container_limits()])


def _cpu_frames(link: Simulable, least: int) -> int:
    # The other batch fills the cores that one leaves idle, so a quarter is as fast, and gives
    # rows and obeys stop rules sooner.
    alone = link.preferred_batch()
    return max(alone // 4, min(alone, least))


def first_look_frames(link: Simulable, most: int) -> int:
    """Return the largest batch for a run of seconds here, with ``most`` frames a point."""
    devices = jax.local_devices()
    on_cpu = devices[0].platform == "cpu"
    return min(len(devices) * _cpu_frames(link, _LANES_FILLED_ONCE), most) if on_cpu else most


def _block_slots(link: Simulable) -> int:
    """Count the frames that the link's CUDA decoder has under way at once, or 0 without one."""
    count = getattr(getattr(link, "decoder", None), "block_slots", None)
    # A receiver in rounds runs the XLA kernel, whatever the backend.
    return count() if count and not link.describe().get("rounds") else 0


def _frames_to_fill(slots: int, n: int, iterations: int) -> int:
    """Count the frames that keep a GPU's block slots busy at a frame error rate of 0.01."""
    usual = min(0.6 * n**0.37, iterations)  # a fit to the mean iterations there
    return min(slots * math.ceil(_LIMITS_A_SLOT * iterations / usual), _MOST_CUDA_FRAMES)


def _cuda_frames(link: Simulable, slots: int, most: int | None, memory: int) -> int:
    about, room = link.describe(), _USABLE_SHARE_OF_CUDA * memory / BATCHES_IN_FLIGHT
    filling = _frames_to_fill(slots, about["n"], about["iterations"])
    fitting = max(bisect.bisect_right(range(1, 2 * filling), room, key=link.memory_bytes), 1)
    if most is None:
        return min(filling, fitting)
    # Launches have one size, so they share ``most`` evenly. The last would otherwise decode frames
    # that nobody counts.
    return -(-most // max(most // filling, -(-most // fitting)))


def _halved_to_fit(link: Simulable, frames: int, room: float) -> int:
    while frames > 1 and BATCHES_IN_FLIGHT * link.memory_bytes(frames) > room:
        frames //= 2
    return frames


def frames_per_device(
    link: Simulable, devices: list[jax.Device], batch: int | None, most: int | None, sharers: int
) -> int:
    """Share out ``batch``, or choose one of at most ``most`` frames.

    ``sharers`` processes use each device's memory.
    """
    on_cpu = devices[0].platform == "cpu"
    memory = min(map(device_memory, devices)) // (sharers * (len(devices) if on_cpu else 1))
    most = -(-most // len(devices)) if most else None
    slots = 0 if on_cpu else _block_slots(link)
    if batch is not None:
        wanted = -(-batch // len(devices))
    elif on_cpu:
        wanted = _cpu_frames(link, _FULL_LANES)
    elif slots:
        wanted = _cuda_frames(link, slots, most, memory)
    else:
        about = link.describe()
        filling = _ACCELERATOR_MESSAGES // max(about["edges"] * about["q"], 1)
        wanted = min(1 << filling.bit_length(), _ACCELERATOR_FRAMES)
    wanted, share = min(wanted, most or wanted), _USABLE_SHARE_OF_CUDA if slots else _USABLE_SHARE
    frames = _halved_to_fit(link, wanted, share * memory)
    if link.memory_bytes(frames) > memory:
        raise ValueError(
            f"one frame of this link needs {link.memory_bytes(1) / 2**30:.1f} GB, and the device "
            f"has {memory / 2**30:.1f} GB for it. Use a shorter code or fewer workers."
        )
    if batch is not None and frames < wanted:
        warnings.warn(
            f"a batch of {batch} does not fit the device's {memory / 2**30:.1f} GB; "
            f"using {frames * len(devices)}, which gives the same counts.",
            stacklevel=1,
        )
    return frames
