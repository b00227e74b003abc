"""Loading a saved link: link.json, code.npz and perhaps constellation.json."""

import json
from pathlib import Path

from pasjax.codes.files import read_code
from pasjax.codes.uncoded import NoCode
from pasjax.identity.record import VERSION
from pasjax.links.build import check_field, link_of
from pasjax.links.link import Link
from pasjax.links.settings import check_settings
from pasjax.schemes.choose import SCHEMES
from pasjax.schemes.cqam import CqamScheme
from pasjax.schemes.joint_cqam import JointCqamScheme
from pasjax.shaping.choose import matcher_from_dict
from pasjax.storage.files import PathLike, read_text

_MAX_BYTES = 2**24
# These always have a constellation, so link.json does not mention it.
_OF_SHELLS = CqamScheme, JointCqamScheme


def load_link(folder: PathLike, backend: str | None = None) -> Link:
    """Load the link that ``Link.save`` wrote, with another decoder ``backend`` if one is given.

    >>> import pasjax, tempfile
    >>> link = pasjax.ask_link(p=7, n=200, code_rate=0.75)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     link.save(folder)
    ...     load_link(folder).fingerprint() == link.fingerprint()
    True
    """
    path = Path(folder, "link.json")
    text = read_text(path, _MAX_BYTES)
    try:
        document = json.loads(text)
        if document["version"] != VERSION:
            raise ValueError(f"its version is {document['version']!r}, and needs a newer pasjax")
        own = [role for role in document.get("own", ()) if role not in ("received", "decoded")]
        if own or document["channel"] == "custom":
            raise ValueError(
                f"a file cannot hold the user's own {' and '.join(own) or 'channel'}; build the "
                "link in Python"
            )
        matcher = None if document["matcher"] is None else matcher_from_dict(document["matcher"])
        stored = document["settings"] | {"channel": document["channel"]}
        if document.get("constellation") or SCHEMES.get(stored["scheme"]) in _OF_SHELLS:
            stored["constellation"] = Path(folder, "constellation.json")
        s = check_settings(**stored | {"backend": backend or stored.get("backend")})
    except (KeyError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{path} is not a stored link: {error!r}.") from None
    except ValueError as error:
        raise ValueError(f"{path}: {str(error).rstrip('.')}.") from None
    code = NoCode(s.q or 2, s.n or 1) if s.uncoded else read_code(Path(folder, "code.npz"))
    check_field(s.scheme, code.q)
    return link_of(s, s.scheme, code, matcher)
