"""The tools that examine kernels find each kind of fault that is planted for them."""

import pytest

from tests.cuda import toy
from tests.cuda.inspection import Fault, InspectedProgram


@pytest.mark.slow
@pytest.mark.parametrize(
    ("instrument", "fault", "words"),
    [
        ("sanitizers", "overrun", "heap-buffer-overflow"),
        ("sanitizers", "crash", "null pointer"),
        ("accesses", "unwritten", "a read before any write at byte 396 of shared memory"),
        ("accesses", "wrong_barrier", "a race"),
        ("accesses", "diverge", "different barriers"),
    ],
)
def test_a_planted_fault_is_found(instrument, fault, words):
    program = InspectedProgram(toy.SOURCE, {}, instrument)
    assert (toy.reverse(program) == toy.ROWS[:, ::-1] + 5).all()
    with pytest.raises(Fault, match=words):
        toy.reverse(program, fault=fault)


def test_traffic_is_counted_by_buffer():
    program = InspectedProgram(toy.SOURCE, {}, "accesses")
    toy.reverse(program)
    assert program.traffic == [toy.ROWS.nbytes, 0, toy.ROWS.nbytes]
