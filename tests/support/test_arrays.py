import jax
import jax.numpy as jnp
import numpy as np
import pytest

from pasjax.support.arrays import finite_array, map_elements, namespace, probabilities


def test_only_tracers_choose_jax():
    seen = []
    jax.make_jaxpr(lambda x: seen.append(namespace(1.0, {"nested": [x]})))(1.0)
    assert seen == [jnp]
    assert namespace(1.0, np.ones(2), jnp.ones(2)) is np


def test_concrete_values_become_double_precision():
    assert finite_array("x", jnp.arange(2)).dtype == np.float64
    assert finite_array("x", np.ones(2, np.complex64), allow_complex=True).dtype == np.complex128


@pytest.mark.parametrize("value", ["1", None, [1, [2]], [np.nan], [1j], [True], 10**400])
def test_what_is_no_real_number_is_refused_by_name(value):
    with pytest.raises(ValueError, match="weights must"):
        finite_array("weights", value)


def test_a_distribution_rounded_in_print_is_repaired():
    np.testing.assert_allclose(probabilities("pmf", [0.333] * 3), 1 / 3, rtol=1e-14)


@pytest.mark.parametrize("pmf", [[0.5, 0.4], [1.5, -0.5], [50, 50], []])
def test_what_is_no_distribution_is_refused(pmf):
    with pytest.raises(ValueError, match="pmf must"):
        probabilities("pmf", pmf)


@pytest.mark.parametrize("shape", [(), (0,), (2, 3)])
def test_mapping_keeps_the_shape(shape):
    values = np.full(shape, 3.0)
    for xp in (np, jnp):
        np.testing.assert_array_equal(
            np.asarray(map_elements(lambda x: x * x, values, xp), float), values**2, strict=True
        )
