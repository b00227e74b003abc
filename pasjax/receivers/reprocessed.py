"""The receiver with ordered statistics: which frames get them, and which candidate is taken."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from pasjax.channels.channel import Observation
from pasjax.decoding.decoder import Decoder
from pasjax.decoding.ordered.search import CANDIDATES, OrderedSearch
from pasjax.modulation.mapping import CERTAIN, clipped
from pasjax.receivers.receiver import Outcome, Received, Receiver
from pasjax.schemes.transmitter import Transmitter
from pasjax.shaping.ideal import IdealMatcher
from pasjax.support.pending import while_pending
from pasjax.theory.sections import Section

# An elimination's work grows with the cube of this.
MAX_BITS = 2048
# Each search starts from the posteriors after these iterations. A failing decoder swings from one
# wrong certainty to another, so their mean is a better guide than any one of them.
_SEARCHES = ((1, 2, 3, 4, 6), (8, 12, 16), (1, 2), (4, 6, 8), (1,), (2, 3), (12, 16), (2,))
# Failed frames that get their posteriors together, and those of them that are searched together.
_CPU_FRAMES, _ACCELERATOR_FRAMES = (8, 1), (32, 32)


def check_osd_size(q: int, n: int) -> None:
    if (bits := round(n * np.log2(q))) > MAX_BITS:
        raise ValueError(
            f"osd needs a code of at most {MAX_BITS} bits; {n} symbols of a field of {q} are "
            f"{bits}. Use a smaller n, or leave osd out."
        )


def _frames_together() -> tuple[int, int]:
    return _CPU_FRAMES if jax.default_backend() == "cpu" else _ACCELERATOR_FRAMES


class Reprocessed(Receiver):
    """This receiver runs another, then ordered statistics on the frames that it fails.

    A frame fails if it ends in no word that the transmitter could have sent. Afterwards
    ``converged`` says whether it ends in such a word.

    Args:
        guide: a sum-product decoder with posteriors, by which the search ranks the symbols.
        every_frame: whether to search the other frames too, for a likelier word than theirs.
    """

    def __init__(
        self,
        first: Receiver,
        transmitter: Transmitter,
        guide: Decoder,
        order: int,
        every_frame: bool,
    ) -> None:
        super().__init__(first.front_end, first.decoder)
        layout, code = transmitter.layout, transmitter.code
        check_osd_size(code.q, code.n)
        self._first, self._transmitter, self._guide = first, transmitter, guide
        self._order, self._every_frame = int(order), bool(every_frame)
        # A point's symbols are searched together.
        by_points = layout.radix == code.q and not (code.punctured.size or code.repeated.size)
        groups = layout.digit_places.T if by_points else np.arange(code.n)[:, None]
        self._by_points = groups.shape[1] > 1
        self._search = OrderedSearch(layout.order.graph(code), groups, order)

    def receive(
        self,
        observation: Observation,
        variance: jax.Array,
        iterations: jax.Array | None = None,
        sent: jax.Array | None = None,
    ) -> Received:
        decoded, state = received = self._first.receive(observation, variance, iterations)
        if iterations is not None:  # the decoder was stopped, so the search has not begun
            return received
        words = decoded.symbols
        is_known = self._transmitter.can_send(words) if sent is None else (words == sent).all(1)
        pending = ~(decoded.converged & is_known) | self._every_frame
        Decisions = tuple[jax.Array, jax.Array]

        def search(
            some: Decisions, seen: Observation, live: jax.Array
        ) -> tuple[Decisions, jax.Array]:
            return self._reprocess(*some, seen, variance, live.sum()), jnp.zeros_like(live)

        start, together = (words, decoded.converged), _frames_together()[0]
        words, found = while_pending(search, pending, start, observation, together)
        return Received(decoded._replace(symbols=words, converged=found), state)

    def frame_counts(self, frames: Outcome) -> dict[str, jax.Array]:
        """Count the frames whose wrong word is likelier than the one sent: ML would fail too."""
        decided, sent = frames.decoded.symbols, frames.codewords
        both = jnp.stack([decided, sent], axis=1)
        scores = self._log_posterior(both, frames.observation, frames.noise_variance)
        is_wrong = frames.decoded.converged & (decided != sent).any(axis=1)
        return {"ml_errors": is_wrong & (scores[:, 0] > scores[:, 1])}

    @property
    def sections(self) -> list[Section]:
        return self._first.sections

    def settings(self) -> dict[str, int | str]:
        every_frame = {"osd_every_frame": True} if self._every_frame else {}
        return self._first.settings() | {"osd": self._order} | every_frame

    def memory_bytes(self, frames: int) -> int:
        layout, (together, searched) = self.front_end.layout, _frames_together()
        each = 4 * layout.code.n * (sum(map(len, _SEARCHES)) * layout.code.q + 16 * CANDIDATES)
        each += 16 * layout.samples * len(layout.labels)
        search = min(frames, searched) * self._search.memory_bytes()
        guide = together * each + self._guide.memory_bytes(together)
        return self._first.memory_bytes(frames) + search + guide

    def _log_posterior(
        self, codewords: jax.Array, observation: Observation, variance: jax.Array
    ) -> jax.Array:
        """Score codewords ``[frames, words, n]`` that can be sent, up to a constant a frame.

        A real matcher makes all its words equally likely, so only the ideal one has a prior.
        """
        terms = self.front_end.sample_scores(observation, variance, codewords)
        total = (terms - terms.max(1, keepdims=True)).sum(2)
        if isinstance(matcher := self._transmitter.matcher, IdealMatcher):
            shaped = self._transmitter.matcher_symbols(codewords.reshape(total.size, -1))[0]
            log_pmf = jnp.log(jnp.asarray(matcher.pmf, jnp.float32))
            total += log_pmf[shaped].sum(1).reshape(total.shape)
        return total

    def _log_weights(self, observation: Observation, variance: jax.Array) -> jax.Array:
        """Return each group's log-likelihoods with the prior, ``[frames, groups, values]``."""
        if self._by_points:
            return self.front_end.table(observation, variance) + self.front_end.log_pmf()
        return clipped(self.front_end.symbol_evidence(observation, variance), -CERTAIN, CERTAIN)

    def _reprocess(
        self,
        words: jax.Array,
        converged: jax.Array,
        observation: Observation,
        variance: jax.Array,
        live: jax.Array,
    ) -> tuple[jax.Array, jax.Array]:
        """Search some frames, of which only the first ``live`` need an answer."""
        evidence = self.front_end.evidence(observation, variance)
        limits = np.unique(np.concatenate(_SEARCHES)).astype(np.int32)
        posteriors = lax.map(lambda limit: self._guide(evidence, limit).posteriors, limits)
        places = [np.searchsorted(limits, each).tolist() for each in _SEARCHES]
        search = jax.jit(functools.partial(self._search, searches=places))
        inputs = self._log_weights(observation, variance), posteriors.swapaxes(0, 1)
        if _frames_together()[1] > 1:
            candidates = jax.vmap(search)(*inputs)
        else:

            def one_more(frame: jax.Array, found: jax.Array) -> jax.Array:
                return found.at[frame].set(search(*(each[frame] for each in inputs)))

            shape = jax.eval_shape(search, *(each[0] for each in inputs)).shape
            candidates = lax.fori_loop(
                0, live, one_more, jnp.zeros((len(words), *shape), jnp.int32)
            )
        candidates = jax.vmap(self.front_end.layout.order.in_code_order)(candidates)
        candidates = jnp.concatenate([words[:, None], candidates], axis=1)
        valid = self._transmitter.can_send(candidates.reshape(-1, words.shape[1]))
        valid = valid.reshape(len(words), -1)
        valid = valid.at[:, 0].min(converged)
        scores = jnp.where(valid, self._log_posterior(candidates, observation, variance), -jnp.inf)
        # The decoder's own word stays if no other is valid, and as a rule also if it is valid.
        best = jnp.where(valid[:, 0] & (not self._every_frame), 0, scores.argmax(1))
        return candidates[np.arange(len(words)), best], valid.any(1)
