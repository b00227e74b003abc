"""The order in which `transmit` and `receive` put bits in a codeword, and its symbols on samples.

A simulation draws random bits, so it sends a code's columns in the order that suits its decoder.
Users' bits and samples must meet those of other encoders, so they follow the code's own order.
Only unshaped links differ, since a shaped one has to put its information symbols on amplitudes.
"""

import dataclasses
import warnings
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.codes.code import Code
from pasjax.links.link import Link
from pasjax.receivers.choose import build_ends
from pasjax.receivers.receiver import Receiver
from pasjax.schemes.layout import Layout
from pasjax.schemes.transmitter import Transmitter

CODE, PARITY_FIRST, VERSION_0_2 = BIT_ORDERS = "code", "parity-first", "0.2"


class Ordered(NamedTuple):
    """A link's two ends in one bit order.

    Attributes:
        columns: the columns of a codeword that hold the source's symbols, in their order. None
            means the code's information positions.
        encode: maps those symbols to codewords, if ``columns`` is given.
    """

    transmitter: Transmitter
    receiver: Receiver
    columns: np.ndarray | None = None
    encode: Callable[[jax.Array], jax.Array] | None = None

    def send(self, bits: jax.Array) -> jax.Array:
        codewords = self.transmitter.encode(bits)
        if self.encode:
            codewords = self.encode(codewords[:, self.transmitter.code.information_positions])
        return self.transmitter.modulate(codewords)

    def bits(self, codewords: jax.Array) -> jax.Array:
        if self.columns is not None:
            positions = self.transmitter.code.information_positions
            codewords = codewords.at[:, positions].set(codewords[:, self.columns])
        return self.transmitter.bits(codewords)


def _is_plain(link: Link) -> bool:
    return link.matcher is None and link.transmitter.layout.order.radix == link.code.q


def _in_code_order(layout: Layout) -> Layout:
    """The layout that sends columns from first to last, and a symbol's highest bit first."""
    if (np.diff(layout.order.columns[: layout.code.n - layout.code.punctured.size]) < 0).any():
        layout = dataclasses.replace(layout, order=layout.order.of(layout.code, by_role=False))
    if layout.digits_a_symbol > 1 and layout.labels.shape[1] == 1 and layout.interleaver is None:
        runs = np.arange(layout.samples).reshape(layout.digits_a_symbol, -1)
        layout = dataclasses.replace(layout, interleaver=runs[::-1].T.reshape(1, -1))
    return layout


def _parity_first_encoder(code: Code) -> Callable[[jax.Array], jax.Array]:
    shape, columns = (code.m, code.n), (code.columns + code.k) % code.n
    turned = Code.from_edges(code.field, shape, code.rows, columns, code.coefficients)
    if turned.information_positions[-1] >= code.k:
        raise ValueError(
            f"bit_order is {PARITY_FIRST}, but the first {code.n - code.k} columns of {code!r} "
            "cannot be its parity: they are not independent."
        )
    return lambda symbols: jnp.roll(turned.encode(symbols), -code.k, axis=1)


def warn_if_parity_is_first(link: Link) -> None:
    """Warn of a matrix such as [I P], whose own encoder would not put the bits where ours does."""
    code = link.code
    if not _is_plain(link) or code.information_positions[0] == code.n - code.k:
        return
    weights, checks = np.bincount(code.columns, minlength=code.n), code.n - code.k
    first, last = weights[:checks], weights[code.k :]
    if first.min() == 1 and first.max() <= 2 and last.sum() >= first.sum() + checks / 2:
        warnings.warn(
            f"{code!r} looks as if its parity came first, but the bits go to its "
            f"information_positions. For the last {code.k} columns, give the option bit_order "
            f"{PARITY_FIRST}; {CODE} keeps them, without this warning.",
            stacklevel=1,
        )


def has_changed(link: Link) -> bool:
    """Whether version 0.2 sent other samples for the same bits."""
    layout = link.transmitter.layout
    return ordered(link, VERSION_0_2).columns is not None or (
        _is_plain(link) and _in_code_order(layout) is not layout
    )


def ordered(link: Link, bit_order: str) -> Ordered:
    """The link's own ends where the order changes nothing, and otherwise new ones."""
    code, layout, ends = link.code, link.transmitter.layout, (link.transmitter, link.receiver)
    if bit_order == PARITY_FIRST and not (_is_plain(link) and code.k < code.n):
        raise ValueError(f"bit_order {PARITY_FIRST} is for a link with a code and no shaping.")
    if not _is_plain(link):
        return Ordered(*ends)
    if bit_order == VERSION_0_2:
        columns = layout.order.columns[layout.order.message_places]
        is_sorted = (np.diff(columns) > 0).all()
        return Ordered(*ends) if is_sorted else Ordered(*ends, columns, layout.encode)
    if (changed := _in_code_order(layout)) is not layout:
        ends = build_ends(changed, None, link.channel, link.receiver_settings)
    if bit_order == CODE:
        return Ordered(*ends)
    return Ordered(*ends, np.arange(code.n - code.k, code.n), _parity_first_encoder(code))
