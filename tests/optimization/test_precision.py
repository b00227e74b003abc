"""The float64 problems stay on the CPU when JAX's device is another."""

import subprocess
import sys

import jax
import numpy as np

from pasjax.optimization.precision import float64_on_cpu

# A second CPU device plays the accelerator.
WITH_ANOTHER_DEVICE = """
import jax, jax.numpy as jnp, optax, pasjax
from pasjax.optimization import descent
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_default_device", jax.devices("cpu")[1])
places, step = set(), descent.optimizer_step

def watched(*arguments):
    found = step(*arguments)
    places.update((str(found[0].dtype), device.id) for device in found[0].devices())
    return found

descent.optimizer_step = watched
pasjax.optimize_cqam(3, steps=2, starts=1, optimizer=optax.sgd(0.01))
print(places, jnp.ones(1).device.id)
"""


def test_the_steps_run_on_the_cpu_and_the_users_device_is_restored():
    done = subprocess.run(
        [sys.executable, "-c", WITH_ANOTHER_DEVICE], capture_output=True, text=True
    )
    assert done.stdout == "{('float64', 0)} 1\n", done.stderr


def test_they_still_run_where_jax_was_given_no_cpu(monkeypatch):
    def refuse(backend):
        raise RuntimeError(f"Unknown backend {backend}")

    monkeypatch.setattr("jax.local_devices", refuse)
    with float64_on_cpu():
        assert jax.numpy.ones(1).dtype == np.float64
