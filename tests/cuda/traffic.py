"""The decoder's use of global memory, counted as its source runs."""

import jax

from pasjax.decoding.contract import Options
from pasjax.decoding.cuda.build import choose_build
from pasjax.decoding.cuda.kernel import stored_bits
from pasjax.decoding.cuda.launch import SOURCE, Launcher
from pasjax.decoding.evidence import checked_evidence
from tests.cuda.inspection import InspectedProgram


def bytes_an_edge_update(link, architecture="sm_80"):
    """All that the threads read and write outside shared memory, whether or not a cache has it,
    for a whole frame at 1 dB from capacity."""
    graph, snr_db = link.decoder._graph, link.describe()["capacity_snr_db"] + 1

    @jax.jit
    def receive(keys):
        frames = link.frames(keys, snr_db)
        return link.receiver.front_end.evidence(frames.observation, frames.noise_variance)

    evidence = checked_evidence(graph, receive(jax.random.split(jax.random.key(0), 1)))
    build = choose_build(graph.field.q, stored_bits(graph, Options()), graph.n, architecture)
    program = InspectedProgram(SOURCE, build.defines, "accesses")
    decoded = Launcher(graph, Options(), program)(evidence, 100)
    assert decoded.converged.all()
    return sum(program.traffic) / (float(decoded.work) * len(graph.rows))
