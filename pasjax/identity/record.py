"""What makes a link the one it is: its saved form, and the hash of that."""

import json
from pathlib import Path
from typing import Any, NamedTuple

from pasjax.codes.code import Code
from pasjax.codes.files import write_code
from pasjax.codes.uncoded import NoCode
from pasjax.modulation.constellation import Constellation
from pasjax.modulation.constellation_file import write_constellation
from pasjax.modulation.cqam import Cqam
from pasjax.storage.cache import digest
from pasjax.storage.files import PathLike, write_atomically

VERSION = 1
# Raise it with any change to the frames that a seed draws, or to their decoding beyond rounding.
# Then also write it to link.json, or simulation/twins.py could join links of two versions.
STATISTICS_VERSION = 1


class Record(NamedTuple):
    """A link's saved form. ``document`` has its settings, matcher, channel and own parts."""

    document: dict[str, Any]
    code: Code
    constellation: Constellation | None

    def fingerprint(self) -> str:
        document = json.dumps(self.document, sort_keys=True)
        parts = [STATISTICS_VERSION, self.code.fingerprint(), document]
        if isinstance(self.constellation, Cqam):  # its probabilities are the matcher's
            parts += [self.constellation.radii, self.constellation.phases]
        elif self.constellation is not None:
            parts += vars(self.constellation).values()
        return digest(*parts)

    def save(self, folder: PathLike) -> None:
        if not isinstance(self.code, NoCode):
            write_code(self.code, Path(folder, "code.npz"))
        if self.constellation is not None:
            write_constellation(self.constellation, Path(folder, "constellation.json"))
        text = json.dumps({"version": VERSION, **self.document}, indent=2)
        write_atomically(Path(folder, "link.json"), text + "\n")
