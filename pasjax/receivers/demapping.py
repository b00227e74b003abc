"""The front end of the default demapper, which takes short cuts where the noise is Gaussian."""

from collections.abc import Iterator

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from pasjax.channels.channel import Channel, Equalised, Observation, as_samples, likelihood_table
from pasjax.channels.choose import is_named
from pasjax.decoding.contract import Evidence, PointEvidence, TableEvidence
from pasjax.modulation.mapping import CERTAIN, bit_ratios, clipped, gaussian_log_likelihood
from pasjax.receivers.detector import Demapper
from pasjax.receivers.front_end import FrontEnd, log_of
from pasjax.schemes.layout import Layout
from pasjax.support.faults import IN_LIKELIHOOD
from pasjax.theory.sections import Section


def pair_evidence(
    channel: Channel,
    observation: Observation,
    variance: jax.Array,
    points: ArrayLike,
    log_prior: jax.Array,
) -> PointEvidence | TableEvidence:
    """Make the evidence for demapping in the loop. ``points`` is ``[q, q]``, and may be traced."""
    table, gaussian = as_samples(points), channel.gaussian_form(observation, variance)
    if gaussian and jnp.iscomplexobj(table):
        return PointEvidence(*gaussian, table, log_prior)
    logs = likelihood_table(channel, observation, table.ravel(), variance, axis=-1)
    return TableEvidence(logs.reshape(len(logs), -1, *table.shape), log_prior)


class ChannelFrontEnd(FrontEnd):
    """This front end demaps each sample with the likelihood of the link's own channel."""

    fault = IN_LIKELIHOOD

    def __init__(self, layout: Layout, channel: Channel, in_loop: bool) -> None:
        super().__init__(layout, Demapper(channel), in_loop)
        self._channel = channel

    def _sections(self, observation: Observation) -> Iterator[tuple[Section, Observation]]:
        for section, span in zip(self.layout.sections, self.layout.spans, strict=True):
            yield section, jax.tree.map(lambda leaf, span=span: leaf[:, span], observation)

    def table(
        self, observation: Observation, variance: jax.Array, log_priors: jax.Array | None = None
    ) -> jax.Array:
        tables = [
            likelihood_table(self._channel, seen, section.points, variance, axis=-1)
            for section, seen in self._sections(observation)
        ]
        return jnp.concatenate(tables, axis=1)

    def log_pmf(self) -> jax.Array:
        logs = [log_of(section.pmf) for section in self.layout.sections]
        return self.layout.for_each_sample(logs)[None]

    def evidence(
        self, observation: Observation, variance: jax.Array, extrinsic: jax.Array | None = None
    ) -> Evidence:
        if not self.in_loop:
            return self.symbol_evidence(observation, variance, extrinsic)
        points = self.layout.sections[0].points.reshape(self.layout.radix, -1)
        return pair_evidence(self._channel, observation, variance, points, self.log_shell_pmf())

    def symbol_evidence(
        self, observation: Observation, variance: jax.Array, extrinsic: jax.Array | None = None
    ) -> jax.Array:
        if extrinsic is not None and self.layout.labels.shape[1] > 1:
            return super().symbol_evidence(observation, variance, extrinsic)
        demap = self._bit_ratios if self.layout.radix == 2 else self._marginals
        parts = [demap(section, seen, variance) for section, seen in self._sections(observation)]
        return self.symbols_of(jnp.concatenate(parts, axis=2))

    def likeliest(self, observation: Observation, variance: jax.Array) -> jax.Array:
        sections = self._sections(observation)
        return jnp.hstack([self._log_weights(*each, variance).argmax(axis=0) for each in sections])

    def sample_scores(
        self, observation: Observation, variance: jax.Array, codewords: jax.Array
    ) -> jax.Array:
        samples = self.layout.modulate(codewords.reshape(-1, codewords.shape[2]))
        seen = jax.tree.map(lambda leaf: leaf[:, None], observation)
        logs = self._channel.log_likelihood(
            seen, samples.reshape(*codewords.shape[:2], -1), variance
        )
        return clipped(logs.astype(jnp.float32), -CERTAIN, CERTAIN)

    def marked(
        self, iterations: jax.Array, observation: Observation, evidence: Evidence
    ) -> jax.Array:
        if is_named(self._channel):  # they give no NaN, so their links need not look
            return iterations
        return super().marked(iterations, observation, evidence)

    def floats_a_sample(self) -> int:
        is_gaussian = isinstance(self._channel, Equalised)
        if is_gaussian and self.in_loop:
            return 4
        axes = self.layout.sections[0].axes() if is_gaussian and self.layout.radix == 2 else None
        return 4 * (sum(len(axis.points) for axis, _ in axes) if axes else len(self.layout.labels))

    def _log_weights(self, section: Section, seen: Observation, variance: jax.Array) -> jax.Array:
        """Return likelihoods times the prior, as logarithms ``[points, frames, samples]``."""
        table = likelihood_table(self._channel, seen, section.points, variance, axis=0)
        return table + log_of(section.pmf)[:, None, None]

    def _marginals(self, section: Section, seen: Observation, variance: jax.Array) -> jax.Array:
        joint = likelihood_table(self._channel, seen, section.points, variance, axis=-1)
        return self.marginals(joint + log_of(section.pmf)[None, None])

    def _bit_ratios(self, section: Section, seen: Observation, variance: jax.Array) -> jax.Array:
        """Return the log ratio of 1 to 0 for each bit, ``[frames, bits a point, samples]``."""
        channel, labels = self._channel, self.layout.labels
        if labels.shape[1] == 1:
            # One point at a time: a table of two would not be vectorised.
            zero, one = (
                likelihood_table(channel, seen, point[None], variance, axis=0)[0]
                for point in section.points
            )
            return (one - zero + np.diff(log_of(section.pmf))[0])[:, None]
        gaussian, axes = channel.gaussian_form(seen, variance), section.axes()
        if not (gaussian and axes):
            return bit_ratios(
                lambda *given: self._log_weights(section, *given), labels, seen, variance
            )
        # Square QAM is two ASKs, of √M points each.
        (received, variance), ratios = gaussian, []
        for (axis, _), part in zip(axes, (received.real, received.imag), strict=True):

            def along(part: jax.Array, variance: jax.Array, axis: Section = axis) -> jax.Array:
                points = as_samples(axis.points)[:, None, None]
                logs = gaussian_log_likelihood(part[None], points, variance[None] / 2)
                return logs + log_of(axis.pmf)[:, None, None]

            assert axis.labels is not None
            ratios.append(bit_ratios(along, axis.labels, part, variance))
        columns = np.concatenate([columns for _, columns in axes])
        return jnp.concatenate(ratios, axis=1)[:, np.argsort(columns)]
