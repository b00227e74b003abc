"""A link: its chain, and what it says of itself."""

import math
from typing import Any

import numpy as np

from pasjax.channels.channel import Equalised
from pasjax.channels.choose import is_awgn
from pasjax.identity.own_parts import identify, own_parts
from pasjax.identity.record import Record
from pasjax.links.chain import Chain
from pasjax.modulation.cqam import Cqam
from pasjax.shaping.distributions import entropy
from pasjax.storage.files import PathLike
from pasjax.theory.capacity import capacity_snr_db
from pasjax.theory.limits import Limits, fading_blocks
from pasjax.theory.rates import awgn_snr_db


class Link(Chain):
    """Matcher → encoder → modulation → channel → decoder → inverse matcher, as one JAX function.

    Build one with :func:`build_link` or :func:`cqam_link`, and pass it to :func:`simulate`. Called
    on keys ``[frames]`` and an SNR in dB, inside ``jit`` or not, it sends a frame per key and
    returns bit_errors, symbol_errors, undetected and iterations, each ``[frames]``. With ``osd``
    there is also ml_errors.

    Attributes:
        code, matcher, channel, decoder: its blocks; an unshaped link has no matcher.
        constellation: for CQAM, the :class:`Cqam` with the shell probabilities really sent; for
            QAM, the :class:`Constellation` if one was given.
        source_bits, dimensions: of a frame, after every loss; a complex point is two dimensions.
        net_rate: their ratio, in bit per real dimension.

    >>> import jax, pasjax
    >>> link = pasjax.ask_link(p=7, n=200, code_rate=0.75)
    >>> link.source_bits, link.dimensions
    (420, 200)
    >>> link(jax.random.split(jax.random.key(0), 3), snr_db=20.0).bit_errors.tolist()
    [0, 0, 0]
    """

    _names: tuple[str, ...] = ()  # of its files, for the label

    def describe(self) -> dict[str, Any]:
        """The link's sizes, rates and settings, as JSON values."""
        code, decoder = self.code, self.decoder
        matcher = getattr(self.matcher, "name", "custom") if self.matcher else "uniform"
        notes = {"ideal": "ideal matcher", "sphere": "sphere shaping"}
        sent, channel = self._order.sent, self.channel.describe()
        n = sent if code.circulants or code.repeated.size else code.n  # as the standards count
        label = [self._scheme.title(code.q), *["uncoded"] * (not code.edges), f"n={n}"]
        label += [f"{self.net_rate:.3f} bit", *([notes[matcher]] if matcher in notes else [])]
        label += [channel] * (channel not in ("awgn", "custom"))
        label += [f"OSD {order}" for order in self._osd_setting().values()]
        blocks = fading_blocks(self.channel, self._modem.samples)
        about = {
            "scheme": self._scheme.name,
            "q": code.q,
            "n": n,
            "k": code.k,
            "edges": code.edges,
            "code_rate": code.k / sent,
            "source_bits": self.source_bits,
            "dimensions": self.dimensions,
            "net_rate": self.net_rate,
            "capacity_snr_db": float(capacity_snr_db(self.net_rate)),
            "matcher": matcher,
            "channel": channel,
            **({"fading_blocks": blocks} if blocks else {}),
            "backend": decoder.backend,
            "iterations": decoder.iterations,
            "schedule": decoder.schedule,
            **self._osd_setting(),
        }
        own = {name: value for name, value in self._scheme.settings().items() if name not in about}
        return about | own | {"label": ", ".join([*label, *self._names])}

    def _osd_setting(self) -> dict[str, int]:
        """Empty without ordered statistics, so that such links keep their hashes."""
        return {"osd": self._reprocessing.order} if self._reprocessing else {}

    def limits(self) -> dict[str, float]:
        """SNRs in dB.

        ``capacity_snr_db`` is the AWGN channel's Shannon limit at the net rate. On this link's
        channel, the modulation reaches the net rate at ``constellation_snr_db``, and the rate that
        lossless matchers would carry at ``matcher_snr_db``. Unless that channel is AWGN,
        ``awgn_snr_db`` is where the modulation reaches the net rate on AWGN. An uncoded link has
        only the first.
        """
        found = {"capacity_snr_db": float(capacity_snr_db(self.net_rate))}
        if not self.code.edges:
            return found
        lossless_bits = self._uniform.length * math.log2(self._order.radix)
        if self.matcher:
            lossless_bits += self.matcher.length * float(entropy(np.asarray(self.matcher.pmf)))
        if not is_awgn(self.channel):
            found["awgn_snr_db"] = awgn_snr_db(self._modem.sections, self.net_rate)
        limits = Limits(self.channel, self._modem.sections)
        found["constellation_snr_db"] = limits.snr_db(self.net_rate)
        found["matcher_snr_db"] = limits.snr_db(lossless_bits / self.dimensions)
        return found

    def least_fer(self) -> dict[str, Any]:
        """About the least FER of any code of this length on this modulation and channel.

        It has the lists ``snr_db`` and ``fer``, and their ``kind``: "outage" under block fading,
        and otherwise "normal approximation".
        """
        return Limits(self.channel, self._modem.sections).least_fer(self.net_rate)

    def _record(self, needs_identity: bool) -> Record:
        decoder, about = self.decoder, self.channel.describe()
        settings = {name: getattr(decoder, name) for name in ("iterations", "schedule", "backend")}
        settings |= self._osd_setting()
        if not self.code.edges:
            settings = {"uncoded": True, "q": self.code.q, "n": self.code.n}
        document: dict[str, Any] = {
            "settings": {"scheme": self._scheme.name, **self._scheme.settings(), **settings},
            "matcher": self.matcher.to_dict() if self.matcher else None,
            "channel": about,
        }
        if not isinstance(self.constellation, Cqam | None):
            document["constellation"] = True
        if parts := own_parts(self._scheme, self.matcher, self.channel):
            document["own"] = identify(parts, self._probe) if needs_identity else list(parts)
        return Record(document, self.code, self.constellation)

    def fingerprint(self) -> str:
        """A hash of everything that changes the counts.

        A part of your own enters by its source and values, or by its attribute ``stored_as``.
        """
        return self._record(needs_identity=True).fingerprint()

    def _first_fingerprint(self) -> str:
        """As version 0.1.0 had it, which knew a user's matcher by a few messages alone."""
        record = self._record(needs_identity=False)
        record.document.pop("own", None)
        return record.fingerprint()

    def save(self, folder: PathLike) -> None:
        """Write the exact code, constellation and settings, for :func:`load_link`."""
        self._record(needs_identity=False).save(folder)

    def memory_bytes(self, frames: int) -> int:
        """An upper estimate of the device memory that a batch of ``frames`` takes."""
        is_gaussian = isinstance(self.channel, Equalised) and bool(self.code.edges)
        words = self._modem.samples * self._modem.table_words(is_gaussian)
        words += self.code.n * (16 + (0 if self._modem.in_loop else 2 * self.code.q))
        decoders = filter(None, (self.decoder, self._reprocessing))
        return 4 * frames * words + sum(each.memory_bytes(frames) for each in decoders)

    def preferred_batch(self) -> int:
        """A batch size that keeps the decoder busy on a CPU."""
        return self.decoder.preferred_batch()

    def __repr__(self) -> str:
        return f"<Link: {self.describe()['label']}>"
