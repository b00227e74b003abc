import os
from pathlib import Path

import hypothesis
import jax
import pytest

from pasjax.cli.process import collect_garbage_rarely
from tests.compilation import AS_SHIPPED, ONLY_AS_SHIPPED, optimise_lightly, set_level_for

pytest.register_assert_rewrite("tests.experiments.reference")
collect_garbage_rarely()
os.environ["PASJAX_QUIET"] = "1"  # or what a command prints would depend on how busy the machine is
jax.config.update("jax_numpy_rank_promotion", "raise")
hypothesis.settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=25, database=None
)
hypothesis.settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--as-shipped", action="store_true", help="compile as users do, more slowly")


def pytest_configure(config):
    config.addinivalue_line("markers", "as_shipped: .ci/run also runs it with --as-shipped")
    is_worker = hasattr(config, "workerinput")  # it inherits the flags
    if not config.getoption("as_shipped", False) and not is_worker:
        optimise_lightly(getattr(config, "cache", None))
    if hasattr(config, "cache"):  # tests, workers and later runs share compiled programs
        # No limit on its size, for JAX would then read the whole folder at each write.
        jax.config.update("jax_compilation_cache_dir", str(config.cache.mkdir("programs")))
        jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if item.nodeid.startswith(AS_SHIPPED):
            item.add_marker("as_shipped")
        if item.nodeid.startswith(ONLY_AS_SHIPPED) and not config.getoption("as_shipped", False):
            item.add_marker(pytest.mark.skip(reason="it needs --as-shipped"))
    # The longest tests go first, or one worker would end the run alone.
    longest = "tests/test_notebooks.py", "tests/test_how_to.py", "tests/test_extending.py"
    items.sort(key=lambda item: not item.nodeid.startswith(longest))


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_protocol(item):
    if not item.config.getoption("as_shipped", False):
        set_level_for(item.nodeid)


@pytest.fixture(scope="session")
def public_data():
    """The folder of published matrices and curves, which the project may not redistribute."""
    folder = Path(os.environ.get("PASJAX_DATA", "")).resolve()
    if not (folder / "curves").is_dir():
        pytest.skip("PASJAX_DATA does not name a folder of published matrices and curves")
    return folder
