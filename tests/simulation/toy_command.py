"""The ``pasjax`` command on the toy link, for tests that start and kill processes."""

import os
import resource
import sys
import types

from pasjax.cli.main import main


def build_link(**settings):
    from tests.simulation.toy import ToyLink

    if limit := int(os.environ.get("FILE_SIZE_LIMIT", "0")):  # as good as a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
    return ToyLink()


if __name__ == "__main__":
    sys.modules["pasjax.links.build"] = types.SimpleNamespace(build_link=build_link)
    main()
