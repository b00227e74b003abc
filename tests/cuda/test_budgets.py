"""The CUDA decoder keeps to its budgets of machine code, registers and memory traffic."""

import pytest

import pasjax
from pasjax.cuda import nvcc
from pasjax.cuda.occupancy import multiprocessor, resident_blocks
from pasjax.decoding.cuda.build import choose_build
from pasjax.decoding.cuda.launch import SOURCE
from tests.cuda.inspection import need_nvcc
from tests.cuda.machine_code import check_loop
from tests.cuda.traffic import bytes_an_edge_update
from tests.marks import slow_except

LENGTHS = {7: 6000, 13: 6000, 64: 1000, 256: 1000}


def compiled(q, architecture):
    need_nvcc()
    build = choose_build(q, 16, LENGTHS[q], architecture)
    return build, nvcc.compile_cubin(SOURCE, build.defines, architecture)


@pytest.mark.slow
def test_an_edge_update_of_the_default_link_moves_at_most_50_bytes():
    # An edge must at least read and write its message.
    assert 2 * 12 < bytes_an_edge_update(pasjax.cqam_link(p=7, n=6000)) <= 50


@pytest.mark.parametrize("architecture", slow_except(nvcc.ARCHITECTURES, "sm_80"))
@pytest.mark.parametrize("q", slow_except([7, 13, 64], 7))
def test_it_compiles_for_a_device_without_spills(q, architecture):
    build, cubin = compiled(q, architecture)
    used = cubin.resources("decode")
    assert used.spilled_bytes == used.stack_bytes == 0
    assert used.registers <= build.registers


@pytest.mark.slow
@pytest.mark.parametrize("architecture", nvcc.ARCHITECTURES)
@pytest.mark.parametrize("q", [7, 13, 64])
def test_the_checks_store_no_half_words(q, architecture):
    loop = check_loop(compiled(q, architecture)[1])
    stores = [opcode for opcode in loop if opcode.split(".")[0] in ("STG", "ST")]
    assert stores
    assert not [opcode for opcode in stores if {"U8", "S8", "U16", "S16"} & set(opcode.split("."))]
    if q == 64:  # a lane has 32 bytes of a message, and as many of a belief
        assert [".128" in opcode for opcode in stores] == [True] * 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("q", "architecture"), [*((64, name) for name in nvcc.ARCHITECTURES), (256, "sm_80")]
)
def test_a_large_field_fills_a_third_of_a_multiprocessor(q, architecture):
    build, cubin = compiled(q, architecture)
    registers, shared_bytes = cubin.resources("decode").registers, build.shared_bytes(LENGTHS[q])
    blocks = resident_blocks(architecture, build.most_threads, registers, shared_bytes)
    assert 3 * blocks * build.most_threads >= multiprocessor(architecture).threads


@pytest.mark.slow
@pytest.mark.parametrize(("q", "most"), [(7, 700), (64, 1100)])
def test_the_loop_over_steps_stays_short(q, most):
    """The limits are a little above the lengths whose speed was simulated."""
    assert 10 * q < len(check_loop(compiled(q, "sm_80")[1])) <= most
