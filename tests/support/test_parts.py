"""Parts are read from the text that describes them."""

import dataclasses

import pytest

from pasjax.support.parts import Part, part_from_text


@dataclasses.dataclass(frozen=True)
class MinSum(Part):
    bits: int
    scale: float = 1.0


def test_any_table_of_parts_is_read_and_described():
    part = part_from_text("decoder", "Min_Sum:scale=3/4:bits=6", {"min-sum": MinSum})
    assert (part, part.describe()) == (MinSum(6, 0.75), "min-sum:bits=6:scale=0.75")
    with pytest.raises(ValueError, match=r"the decoder min-sum needs bits: write min-sum:bits=…\["):
        part_from_text("decoder", "min-sum", {"min-sum": MinSum})
