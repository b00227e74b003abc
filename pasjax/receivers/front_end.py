"""A detector on a link's layout: from an observation to the evidence that a decoder takes."""

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.channels.channel import Observation
from pasjax.decoding.contract import Evidence, TableEvidence, frames_with_nan
from pasjax.modulation.mapping import CERTAIN, clipped
from pasjax.receivers.detector import Detector
from pasjax.schemes.layout import Layout
from pasjax.support.faults import IN_DETECTOR, IN_OBSERVATION
from pasjax.support.frozen import Frozen
from pasjax.support.functions import shape_of
from pasjax.support.fusion import take

# What the code knows is added and later taken out again, which float32 does well down to here.
_LEAST_LOG = -200.0


def log_of(pmf: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.log(pmf).astype(np.float32)


class FrontEnd(Frozen):
    """The front end of a receiver turns a detector's points into the code's symbols.

    Evidence and extrinsic messages are in the order of the layout's word.

    Attributes:
        in_loop: whether the evidence leaves pairs of symbols for the decoder to demap.
    """

    fault = IN_DETECTOR

    def __init__(self, layout: Layout, detector: Detector, in_loop: bool) -> None:
        self.layout, self.detector, self.in_loop = layout, detector, in_loop

    def table(
        self, observation: Observation, variance: jax.Array, log_priors: jax.Array | None = None
    ) -> jax.Array:
        """Return the detector's log-likelihoods, checked: ``[frames, samples, points]``."""
        points = self.layout.points
        shape = (len(jax.tree.leaves(observation)[0]), *points.shape)
        if log_priors is None:
            log_priors = jnp.broadcast_to(self.log_pmf(), shape)
        table = self.detector.detect(observation, points, variance, log_priors)
        if getattr(table, "shape", None) != shape or jnp.iscomplexobj(table):
            raise ValueError(
                f"the detector {self.detector.describe()} must return real log-likelihoods of the "
                f"shape (frames, samples, points) = {shape}; got {shape_of(table)}."
            )
        return clipped(table.astype(jnp.float32), -CERTAIN, CERTAIN)

    def log_pmf(self) -> jax.Array:
        """Return the logarithm of the points' prior, ``[1, samples, points]``."""
        return jnp.log(self.layout.pmf)[None]

    def evidence(
        self, observation: Observation, variance: jax.Array, extrinsic: jax.Array | None = None
    ) -> Evidence:
        """Make the decoder's evidence. ``extrinsic`` is what the decoder said in its last round."""
        if not self.in_loop:
            return self.symbol_evidence(observation, variance, extrinsic)
        priors = None if extrinsic is None else self._point_priors(self._digit_priors(extrinsic))
        table, q = self.table(observation, variance, priors), self.layout.radix
        return TableEvidence(table.reshape(len(table), -1, q, q), self.log_shell_pmf())

    def log_shell_pmf(self) -> jax.Array:
        """Return the prior of the first symbol of a pair, as logarithms ``[q]``."""
        (section,), q = self.layout.sections, self.layout.radix
        return jnp.asarray(log_of(section.pmf.reshape(q, q).sum(axis=1)))

    def symbol_evidence(
        self, observation: Observation, variance: jax.Array, extrinsic: jax.Array | None = None
    ) -> jax.Array:
        """Return each symbol's log-likelihoods, with the prior: ``[frames, n, q]``."""
        if extrinsic is None:
            table = self.table(observation, variance)
            return self.symbols_of(self.marginals(table + self.log_pmf()))
        known = self._digit_priors(extrinsic)
        log_priors = self._point_priors(known)
        table = self.table(observation, variance, log_priors)
        if self.layout.labels.shape[1] == 1:
            return self.symbols_of(self.marginals(table + self.log_pmf()))
        return self.symbols_of(self.marginals(table + log_priors) - known)

    def likeliest(self, observation: Observation, variance: jax.Array) -> jax.Array:
        """Return the number of each sample's most probable point, ``[frames, samples]``."""
        return jnp.argmax(self.table(observation, variance) + self.log_pmf(), axis=2)

    def sample_scores(
        self, observation: Observation, variance: jax.Array, codewords: jax.Array
    ) -> jax.Array:
        """Return each sample's log-likelihood, ``[frames, words, samples]``, for some codewords."""
        numbers = jax.vmap(self.layout.point_numbers)(codewords).swapaxes(1, 2)
        return jnp.take_along_axis(self.table(observation, variance), numbers, 2).swapaxes(1, 2)

    def marked(
        self, iterations: jax.Array, observation: Observation, evidence: Evidence
    ) -> jax.Array:
        """Replace the iterations of each frame that met a NaN by the mark of its cause."""
        leaves = jax.tree.leaves(observation)
        in_observation = jnp.stack([frames_with_nan(leaf) for leaf in leaves]).any(axis=0)
        iterations = jnp.where(frames_with_nan(evidence), self.fault, iterations)
        return jnp.where(in_observation, IN_OBSERVATION, iterations)

    def floats_a_sample(self) -> int:
        """Estimate the floats that a sample takes on its way to the decoder."""
        return 8 * len(self.layout.labels)

    def marginals(self, joint: jax.Array) -> jax.Array:
        """Sum the points' weights for each digit: ``[frames, digits a point, samples, radix]``."""
        digits = self.layout.labels.shape[1]
        if digits == 1:
            return joint[:, None]
        joint = joint.reshape(*joint.shape[:2], *[self.layout.radix] * digits)
        axes = range(2, joint.ndim)
        others = [tuple(other for other in axes if other != axis) for axis in axes]
        return jnp.stack([jax.nn.logsumexp(joint, axis=rest) for rest in others], axis=1)

    def symbols_of(self, digits: jax.Array) -> jax.Array:
        """Turn the digits' log-likelihoods, as ``marginals`` has them, into the word's symbols'.

        Bits may come without the last axis, as the log ratio of 1 to 0.
        """
        layout, q = self.layout, self.layout.code.q
        if layout.radix == 2 and digits.ndim == 4:
            digits = clipped(digits[..., 1], -CERTAIN) - clipped(digits[..., 0], -CERTAIN)
        sent = layout.in_frame_order(digits)
        if q == 2:
            sent = jnp.stack([jnp.zeros_like(sent), sent], axis=-1)
        elif layout.radix == 2:
            terms = [
                jnp.where((np.arange(q)[None, None] >> place) & 1 == 1, ratios[..., None], 0)
                for place, ratios in enumerate(jnp.split(sent, layout.digits_a_symbol, axis=1))
            ]
            sent = sum(terms[1:], terms[0])
        return layout.order.collect(sent)

    def _digit_priors(self, extrinsic: jax.Array) -> jax.Array:
        """Return what the code knows of each digit, in the shape that ``marginals`` has."""
        layout = self.layout
        known = take(extrinsic, layout.order.sent_places)
        if layout.digits_a_symbol > 1:
            bits = layout.code.field.digit_table.T
            runs = [
                jnp.stack([jax.nn.logsumexp(known[..., row == bit], 2) for bit in (0, 1)], axis=2)
                for row in bits
            ]
            known = jnp.concatenate(runs, axis=1)
        known = clipped(jax.nn.log_softmax(known), _LEAST_LOG)
        return known[:, layout.digit_places]

    def _point_priors(self, known: jax.Array) -> jax.Array:
        terms = [known[:, axis][..., digits] for axis, digits in enumerate(self.layout.labels.T)]
        return jax.nn.log_softmax(sum(terms, self.log_pmf()))
