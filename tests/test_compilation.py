from pathlib import Path

from tests import compilation


def test_every_prefix_names_tests_that_exist():
    """Otherwise a renamed test would silently leave the run in the code that users get."""
    for prefix in (*compilation.AS_SHIPPED, *compilation.UNOPTIMISED, *compilation.OPTIMISED):
        path, _, name = prefix.partition("::")
        file = Path(__file__).parents[1] / path
        assert file.exists(), prefix
        assert not name or f"def {name}" in file.read_text(), prefix
