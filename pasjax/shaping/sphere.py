"""The sphere matcher: messages number the sequences in order of energy."""

import dataclasses
import functools
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.shaping.blocks import Blocks
from pasjax.shaping.distributions import check_vector
from pasjax.shaping.intervals import WINDOW_BITS, IntervalMatcher, stream_masks
from pasjax.shaping.matcher import MAX_BITS, check_bits
from pasjax.shaping.sphere_plan import plan_for_bits, plan_for_energy
from pasjax.shaping.trellis import EXPONENT_BITS, Roots, Trellis, build_trellis
from pasjax.support.checks import MAX_LENGTH, check_integer, check_number

MAX_BLOCK = 2500
_OFF_THE_TABLE = 1 << 30
_FULL_BLOCK = 1 << WINDOW_BITS  # marks the roots of full blocks, which follow those of short ones


def _blocks_of(length: int) -> Blocks:
    total = -(-length // MAX_BLOCK)
    steps = -(-length // total)
    short = total * steps - length
    return Blocks(total - short, steps, short, steps - 1)


def _share(bits: int, blocks: int) -> list[int]:
    return [(bits + block) // blocks for block in range(blocks)]


def bits_at_mean_energy(energies: np.ndarray, length: int, mean_energy: float) -> int:
    """The most bits that keep the energy per symbol at ``mean_energy`` or under."""
    blocks = _blocks_of(length)
    plan = plan_for_energy(energies, blocks.steps, mean_energy)
    trellis, level = build_trellis(plan.band), plan.level_of(mean_energy) + 1e-9

    def most_bits(steps: int) -> int:
        bits, limit = trellis.most_bits(steps, steps * level), trellis.most_bits(steps)
        while bits < limit and trellis.mean_level(steps, bits + 1) <= steps * level:
            bits += 1
        return bits

    return blocks.full * most_bits(blocks.steps) + blocks.short * most_bits(blocks.short_steps)


@dataclasses.dataclass(frozen=True)
class SphereMatcher(IntervalMatcher):
    """Sends the ``2 ** input_bits`` sequences of least energy.

    Energies that lie on a grid, as those of ASK do, are used as they are; others are rounded to a
    fine one. More than 2500 symbols are cut into equal blocks, each with its own sphere.

    Args:
        energies: ``[shells]``, real numbers in any unit and order; they may tie.
        length: symbols in a frame.
        input_bits: source bits in a frame.
        unused: shells that are never sent.

    >>> matcher = SphereMatcher((1, 9, 25, 49), length=4, input_bits=4)
    >>> matcher.encode([[0, 0, 0, 0], [0, 0, 0, 1], [1, 1, 1, 1]]).tolist()
    [[0, 0, 0, 0], [0, 0, 0, 1], [1, 0, 1, 1]]
    >>> SphereMatcher.within((1, 9, 25, 49), length=96, max_energy=1120).input_bits
    168
    """

    name = "sphere"
    energies: tuple[float, ...]
    length: int
    input_bits: int
    unused: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        energies = check_vector("energies", self.energies)
        unused = {
            check_integer("each shell in unused", shell, 0, energies.size - 1)
            for shell in np.ravel(self.unused).tolist()
        }
        if len(unused) == energies.size:
            raise ValueError(f"unused must leave a shell to send; got all {energies.size}.")
        self._settle(
            energies=tuple(energies.tolist()),
            length=check_integer("length", self.length, 1, MAX_LENGTH),
            input_bits=check_integer("input_bits", self.input_bits, 0, MAX_BITS),
            unused=tuple(sorted(unused)),
        )
        _ = self._block_bits  # refuses more bits than fit

    def __reduce__(self) -> tuple[Any, ...]:
        # The tables are large, and quick to rebuild.
        return type(self), dataclasses.astuple(self)

    @classmethod
    def within(cls, energies: Any, length: int, max_energy: float) -> "SphereMatcher":
        """The matcher of most bits whose ``length`` energies add up to ``max_energy`` at most.

        ``length`` is at most 2500. The bound is on the rounded energies, if they need rounding.
        """
        energies = check_vector("energies", energies)
        length = check_integer("length", length, 1, MAX_BLOCK)
        mean = check_number("max_energy", max_energy, low=length * energies.min()) / length
        plan = plan_for_energy(energies, length, mean)
        bits = build_trellis(plan.band).most_bits(length, length * plan.level_of(mean) + 1e-6)
        return cls(tuple(energies), length, bits)

    @property
    def _blocks(self) -> Blocks:
        return _blocks_of(self.length)

    @functools.cached_property
    def _shells_and_trellis(self) -> tuple[np.ndarray, Trellis]:
        allowed = np.setdiff1d(np.arange(len(self.energies)), self.unused)
        steps = self._blocks.steps
        bits = self.input_bits * steps / self.length
        plan = plan_for_bits(np.array(self.energies)[allowed], steps, bits)
        return allowed[plan.shells], build_trellis(plan.band)

    @property
    def _trellis(self) -> Trellis:
        return self._shells_and_trellis[1]

    @functools.cached_property
    def _block_bits(self) -> tuple[list[int], list[int]]:
        """The bits of each full block, and of each short one."""
        full, steps, short, short_steps = self._blocks
        full_room = full * self._trellis.most_bits(steps)
        short_room = short * self._trellis.most_bits(short_steps)
        check_bits(self.input_bits, full_room + short_room, self.length)
        fair = self.input_bits * short * short_steps // self.length
        in_short = min(max(fair, self.input_bits - full_room), short_room)
        return _share(self.input_bits - in_short, full), _share(in_short, short)

    @functools.cached_property
    def _roots(self) -> list[Roots]:
        """For full blocks, and for short ones if there are any."""
        lengths = self._blocks.steps, self._blocks.short_steps
        kinds = zip(lengths, self._block_bits, strict=True)
        found = (self._trellis.roots(length, max(bits)) for length, bits in kinds if bits)
        return [roots for roots in found if roots is not None]

    @functools.cached_property
    def pmf(self) -> np.ndarray:
        full, short = self._block_bits
        blocks = [(self._blocks.steps, bits) for bits in full]
        blocks += [(self._blocks.short_steps, bits) for bits in short]
        pmf = np.zeros(len(self.energies))
        pmf[self._shells_and_trellis[0]] = self._trellis.mean_composition(blocks)
        pmf /= pmf.sum()
        pmf.flags.writeable = False
        return pmf

    @functools.cached_property
    def _masks(self) -> np.ndarray:
        total = WINDOW_BITS + max(roots.exponent for roots in self._roots)
        return np.stack(
            [
                stream_masks(WINDOW_BITS + roots.exponent - bits, bits, total)
                for roots, kind in zip(self._roots, self._block_bits, strict=False)
                for bits in kind
            ]
        )

    @functools.cached_property
    def _tables(self) -> tuple[np.ndarray, ...]:
        """Each shell's offset; the roots' starts, places and shifts; and the counts."""
        offsets = np.full(len(self.energies), _OFF_THE_TABLE, np.uint32)
        offsets[self._shells_and_trellis[0]] = self._trellis.offsets
        kinds = [np.stack(roots[1:]).astype(np.uint32) for roots in self._roots]
        kinds[0][0] += _FULL_BLOCK
        return offsets, np.concatenate(kinds[::-1], axis=1), self._trellis.packed

    @property
    def _padding(self) -> int:  # type: ignore[override]
        return int(self._tables[0].argmin())

    def _is_full(self, rows: int) -> np.ndarray:
        return (np.arange(rows) % self._blocks.total < self._blocks.full).astype(np.uint32)

    def _root(self, column: int, keys: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        """Enter the last root whose ``column`` is at most ``keys``, or else the first."""
        roots = jnp.asarray(self._tables[1])
        index = jnp.maximum(jnp.searchsorted(roots[column], keys, side="right") - 1, 0)
        start, place, shift = roots[:, index]
        return (place, jnp.asarray(self._tables[2])[place]), start % _FULL_BLOCK, shift

    def _open_at(self, window: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        return self._root(0, window + _FULL_BLOCK * self._is_full(window.size))

    def _open_for(self, symbols: jax.Array) -> tuple[Any, jax.Array, jax.Array]:
        # A short block's path ends at place 1, a stride under the origin.
        end = 1 + self._trellis.stride * self._is_full(symbols.shape[0])
        return self._root(1, jnp.asarray(self._tables[0])[symbols].sum(1, dtype=jnp.uint32) + end)

    def _cut(self, state: Any, left: jax.Array) -> tuple[jax.Array, Any]:
        place, count = state
        offsets, _, counts = self._tables
        places = place[None] - jnp.minimum(offsets[:, None], place[None])
        children = jnp.asarray(counts).at[places].get(mode="promise_in_bounds")
        shifts = (count[None] - children) % (1 << EXPONENT_BITS)
        ends = jnp.cumsum(children >> EXPONENT_BITS >> shifts, 0, dtype=jnp.uint32)
        return ends, (places, children)

    def _enter(
        self, state: Any, ends: jax.Array, parts: Any, passed: jax.Array
    ) -> tuple[Any, jax.Array]:
        symbol = passed.sum(0, keepdims=True, dtype=jnp.int32)
        place, count = (jnp.take_along_axis(part, symbol, 0, mode="clip")[0] for part in parts)
        return (place, count), (state[1] - count) % (1 << EXPONENT_BITS)

    def _last_offset(self, state: Any) -> jax.Array:
        return jnp.zeros_like(state[0])
