"""The table of schemes, and making one from a name and loose settings."""

from typing import Any

from pasjax.schemes.ask import AskScheme
from pasjax.schemes.binary_pas import BinaryPasScheme
from pasjax.schemes.bpsk import BpskScheme
from pasjax.schemes.cqam import CqamScheme
from pasjax.schemes.joint import JointScheme
from pasjax.schemes.joint_cqam import JointCqamScheme
from pasjax.schemes.joint_qam import JointQamScheme
from pasjax.schemes.labelled_pas import LabelledPasScheme
from pasjax.schemes.qam import QamScheme
from pasjax.schemes.scheme import Scheme, link_constellation
from pasjax.schemes.time_sharing import TimeSharingScheme
from pasjax.support.checks import check_choice
from pasjax.support.parts import fields_of, setting_of

# The first is the default.
SCHEMES: dict[str, type[Scheme]] = {
    kind.name: kind
    for kind in (
        CqamScheme,
        TimeSharingScheme,
        AskScheme,
        BpskScheme,
        BinaryPasScheme,
        QamScheme,
        LabelledPasScheme,
        JointCqamScheme,
        JointQamScheme,
    )
}
# Of schemes that share a setting, the first describes its flag.
SCHEME_FIELDS = {
    name: next(fields_of(first)[name] for first in SCHEMES.values() if name in fields_of(first))
    for kind in SCHEMES.values()
    for name in fields_of(kind)
}


def _users(setting: str) -> list[str]:
    return [name for name, kind in SCHEMES.items() if setting in fields_of(kind)]


def _named(name: str, given: dict[str, Any]) -> Scheme:
    kind = SCHEMES[name]
    for key in sorted(given.keys() - fields_of(kind).keys()):
        about = setting_of(SCHEME_FIELDS[key])
        if not about.ignored_elsewhere:
            users = ", ".join(_users(key))
            raise ValueError(f"{key} does not apply to the scheme {name}; only {users}.")
        if about.check:
            about.check(given[key])
    return kind(**{key: value for key, value in given.items() if key in fields_of(kind)})


def as_scheme(scheme: str | Scheme | None, given: dict[str, Any]) -> Scheme:
    """Make a scheme from its name. With none, take the first that can send the constellation."""
    if isinstance(scheme, type):
        raise ValueError(f"scheme must be an instance, not a class: write {scheme.__name__}(…).")
    if isinstance(scheme, Scheme):
        if given:
            raise ValueError(f"{min(given)} must be given to the scheme itself, not to the link.")
        return scheme
    name = check_choice("scheme", next(iter(SCHEMES)) if scheme is None else scheme, SCHEMES)
    if "constellation" not in given or name not in _users("constellation"):
        return _named(name, given)
    given = given | {"constellation": link_constellation(given["constellation"])}
    reasons = []
    # A joint scheme sends nothing that another cannot, and has to be asked for.
    plain = [user for user in _users("constellation") if not issubclass(SCHEMES[user], JointScheme)]
    for user in plain if scheme is None else [name]:
        try:
            check = setting_of(fields_of(SCHEMES[user])["constellation"]).check
            sendable = check and check(given["constellation"])
        except ValueError as reason:
            reasons.append(f"The scheme {user} cannot send this constellation: {reason}")
        else:
            return _named(user, given | {"constellation": sendable})
    raise ValueError(" ".join(reasons))
