"""The order in which a link sends a code's columns."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.codes.code import Code
from pasjax.decoding.graph import Graph
from pasjax.modulation.mapping import CERTAIN, clipped
from pasjax.support.fusion import take


@dataclass(frozen=True, eq=False)
class ColumnOrder:
    """The order in which a code's columns are sent and decoded.

    In this order, the *word* is [sent information | sent parity | punctured], each in the code's
    order. The channel gets the word without its punctured symbols, and then the repeats. The
    message is [sent information | punctured information]. Evidence and the decoder's graph are in
    the word's order, and codewords in the code's own.

    Attributes:
        radix: how many values a symbol of the message has.
        columns: ``[n]``, the code's column at each place of the word.
        message_places: ``[k]``, where the word holds the message.
        sent: the number of symbols on the channel, repeats included.
        sent_information: how many message symbols the word starts with.
        repeated_places: where the word holds each repeat, in the order of sending.
    """

    radix: int
    columns: np.ndarray
    message_places: np.ndarray
    sent: int
    sent_information: int
    repeated_places: np.ndarray

    @classmethod
    def of(cls, code: Code, by_role: bool = True) -> "ColumnOrder":
        """Without ``by_role``, information and parity stay mixed as the code has them."""
        is_parity, is_punctured = np.zeros((2, code.n), bool)
        is_parity[code.parity_positions] = is_punctured[code.punctured] = True
        columns = np.argsort(2 * is_punctured + by_role * is_parity, kind="stable").astype(np.int32)
        places = np.flatnonzero(~is_parity[columns]).astype(np.int32)
        sent_information = int((places < code.n - code.punctured.size).sum())
        repeated_places = np.argsort(columns).astype(np.int32)[code.repeated]
        return cls(code.q, columns, places, code.sent, sent_information, repeated_places)

    @property
    def message_length(self) -> int:
        return self.message_places.size

    @property
    def _unpunctured(self) -> int:
        return self.sent - self.repeated_places.size

    @property
    def sent_places(self) -> np.ndarray:
        """The place in the word of each symbol that is sent, ``[sent]``."""
        return np.r_[np.arange(self._unpunctured, dtype=np.int32), self.repeated_places]

    @property
    def sent_columns(self) -> np.ndarray:
        """The code's column of each symbol that is sent, ``[sent]``."""
        return self.columns[self.sent_places]

    def encode(self, code: Code, message: jax.Array) -> jax.Array:
        """Map messages to codewords ``[frames, n]``."""
        in_code_order = np.argsort(self.columns[self.message_places]).astype(np.int32)
        return code.encode(take(message, in_code_order))

    def send(self, codewords: jax.Array) -> jax.Array:
        """Pick the symbols that go on the channel, ``[frames, sent]``."""
        return take(codewords, self.sent_columns)

    def in_code_order(self, values: jax.Array) -> jax.Array:
        """Put ``[frames, n, ...]`` from the word's order into the code's."""
        return take(values, np.argsort(self.columns).astype(np.int32))

    def collect(self, log_likelihoods: jax.Array) -> jax.Array:
        """Turn the sent symbols' log-likelihoods, ``[frames, sent, q]``, into the word's."""
        if self.repeated_places.size:
            log_likelihoods = self._add_repeats(clipped(log_likelihoods, -CERTAIN, CERTAIN))
        punctured = len(self.columns) - self._unpunctured
        return jnp.pad(log_likelihoods, ((0, 0), (0, punctured), (0, 0)))

    def _add_repeats(self, log_likelihoods: jax.Array) -> jax.Array:
        """Add places with equally many repeats together, since a GPU scatters in no fixed order."""
        sums, repeats = jnp.split(log_likelihoods, [self._unpunctured], axis=1)
        by_place = np.argsort(self.repeated_places, kind="stable").astype(np.int32)
        counts = np.bincount(self.repeated_places)[self.repeated_places[by_place]]
        for count in np.unique(counts):
            copies = by_place[counts == count].reshape(-1, count)
            places = self.repeated_places[copies[:, 0]]
            sums = sums.at[:, places].add(repeats[:, copies].sum(axis=2), unique_indices=True)
        return sums

    def message(self, codewords: jax.Array) -> jax.Array:
        """Invert :meth:`encode`."""
        return take(codewords, self.columns[self.message_places])

    def graph(self, code: Code) -> Graph:
        return Graph.of(code).reordered(self.columns)
