"""The order of a link whose message is in the digits of its code's symbols."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np

from pasjax.algebra.field import Field
from pasjax.codes.code import Code
from pasjax.codes.encoding.digits import plan_digit_encoder
from pasjax.codes.encoding.planning import EncoderPlan
from pasjax.codes.encoding.running import encode
from pasjax.codes.image import from_digits, to_digits
from pasjax.schemes.columns import ColumnOrder
from pasjax.support.fusion import take


@dataclass(frozen=True, eq=False)
class DigitOrder(ColumnOrder):
    """The order of a code over GF(p^d) whose message is in digits over F_p.

    The word is [sent | punctured]. The message is the shaped digits, then the other information.
    The shaped digits are the lowest of each sent symbol, in one run for each place. Parity is among
    the other digits. ``message_places`` counts along the digits of the word, as in its image.
    """

    field: Field
    plan: EncoderPlan

    @classmethod
    def shaping(cls, code: Code, shaped: int) -> "DigitOrder":
        """Plan the order in which ``shaped`` digits of each sent symbol come from the matcher."""
        field, is_punctured = code.field, np.isin(np.arange(code.n), code.punctured)
        allowed = (np.arange(field.degree)[:, None] >= shaped) | is_punctured
        plan = plan_digit_encoder(code, allowed)
        information = plan.information_positions
        if information.size > field.degree * (code.n - code.m) and (
            missing := information.size - field.degree * code.k
        ):
            raise ValueError(
                f"{code!r} cannot keep its parity on phases or signs: with the other digits given, "
                f"{missing} of its equations over F_{field.characteristic} cannot be met. Use a "
                "code of a higher rate, or with other coefficients."
            )
        columns = np.argsort(is_punctured, kind="stable").astype(np.int32)
        digit, column = np.divmod(information, code.n)
        places = digit * code.n + np.argsort(columns)[column]
        places = places[np.argsort(allowed.ravel()[information], kind="stable")].astype(np.int32)
        no_repeats = np.zeros(0, np.int32)
        return cls(
            field.characteristic, columns, places, code.sent, code.sent, no_repeats, field, plan
        )

    @property
    def _message_digits(self) -> np.ndarray:
        """Where the digits of a codeword hold the message."""
        digit, place = np.divmod(self.message_places, len(self.columns))
        return (digit * len(self.columns) + self.columns[place]).astype(np.int32)

    def encode(self, code: Code, message: jax.Array) -> jax.Array:
        in_image_order = take(message, np.argsort(self._message_digits).astype(np.int32))
        return from_digits(code.field, encode(code.field.prime_field, self.plan, in_image_order))

    def message(self, codewords: jax.Array) -> jax.Array:
        return take(jnp.asarray(to_digits(self.field, codewords)), self._message_digits)
