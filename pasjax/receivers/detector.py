"""What every detector offers, and the two that pasjax makes: from a channel and from a function."""

import abc
import dataclasses
from collections.abc import Callable

import jax
from jax.typing import ArrayLike

from pasjax.channels.channel import Channel, Observation
from pasjax.channels.choose import as_channel
from pasjax.support.functions import call_anywhere, name_of
from pasjax.support.parts import Part


class Detector(Part, abc.ABC):
    """A detector says how likely each point is at each sample. Pass one as a link's ``detector``.

    A demapper, an equaliser, a phase tracker and a neural network are all detectors. A subclass is
    a frozen dataclass of its settings, with one method written in JAX. It sees only points: pasjax
    adds their prior, and works out what they say of the code's symbols.

    Attributes:
        name: for labels; by default from the class's name.

    >>> import dataclasses, pasjax
    >>> @dataclasses.dataclass(frozen=True)
    ... class Nearest(Detector):
    ...     slope: float = 4.0
    ...     def detect(self, observation, points, noise_variance, log_priors):
    ...         return -self.slope * abs(observation[..., None] - points[None])
    >>> pasjax.bpsk_link(n=120).replace(detector=Nearest(slope=3))
    <Link: BPSK F_2, n=120, 0.500 bit, nearest:slope=3>
    """

    @abc.abstractmethod
    def detect(
        self,
        observation: Observation,
        points: jax.Array,
        noise_variance: jax.Array,
        log_priors: jax.Array,
    ) -> jax.Array:
        """Return the log-likelihoods ``[frames, samples, points]``, up to a constant a sample.

        Args:
            observation: what the channel drew, ``[frames, samples]`` or a tuple of such arrays.
            points: ``[samples, points]``, the points that each sample can be, as they are sent.
            noise_variance: 1 / SNR, one number.
            log_priors: ``[frames, samples, points]``, the logarithms of the points' probabilities.
                From the second round on they include what the code knows. A detector with memory
                uses those of the other samples. It must leave a sample's own out of its result.
        """


@dataclasses.dataclass(frozen=True)
class Demapper(Detector):
    """The demapper is the default detector: a memoryless channel's likelihood, sample by sample.

    Attributes:
        model: the :class:`Channel` that it assumes, or its name. A link's default demapper
            assumes the link's own channel.

    >>> import pasjax
    >>> pasjax.bpsk_link(n=120, channel="rayleigh").receiver.detector.model.name
    'rayleigh'
    """

    model: Channel | str = "awgn"

    def __post_init__(self) -> None:
        object.__setattr__(self, "model", as_channel(self.model))

    def detect(
        self,
        observation: Observation,
        points: jax.Array,
        noise_variance: jax.Array,
        log_priors: jax.Array,
    ) -> jax.Array:
        spread = jax.tree.map(lambda leaf: leaf[..., None], observation)
        return as_channel(self.model).log_likelihood(spread, points[None], noise_variance)

    def describe(self) -> str:
        return f"{self.name} for {as_channel(self.model).describe()}"


@dataclasses.dataclass(frozen=True)
class DetectorFunction(Detector):
    """A user's function ``(observation, points, noise_variance)``, which needs no priors."""

    function: Callable[..., ArrayLike]

    def detect(
        self,
        observation: Observation,
        points: jax.Array,
        noise_variance: jax.Array,
        log_priors: jax.Array,
    ) -> jax.Array:
        return call_anywhere(self.function, observation, points, noise_variance)

    def describe(self) -> str:
        return name_of(self.function)


DetectorLike = Detector | Callable[..., ArrayLike] | None


def as_detector(given: DetectorLike) -> Detector | None:
    """Take a detector or a plain function. None stays, for the channel's own demapper."""
    if isinstance(given, Detector | None):
        return given
    if isinstance(given, type):
        raise ValueError(f"detector must be an instance, not a class: write {given.__name__}(…).")
    if not callable(given):
        raise ValueError(f"detector must be a function or a Detector; got {given!r}.")
    return DetectorFunction(given)
