"""Finding the subfolder of a result folder in which a link's counts go on."""

import functools
import warnings
from collections.abc import Callable

from pasjax.links.base import Simulable
from pasjax.modulation.constellation_file import read_constellation
from pasjax.simulation.releases import former_defaults, is_unidentified, take_over_unidentified
from pasjax.simulation.reproduction import reproduces
from pasjax.simulation.store import LEAST_ROOM, LinkStore, readable_stores
from pasjax.simulation.twins import SavedLink, saved_form
from pasjax.storage.files import PathLike, check_room


def _is_twin(link: Simulable, saved: SavedLink, store: LinkStore) -> bool:
    """Tell whether the store holds this link, as another processor rounded its numbers."""
    theirs = store.saved
    if not saved.has_own_parts or not hasattr(link, "record"):
        return saved.is_twin_of(theirs)
    if saved.pieces == theirs.pieces or not saved.looks_like(theirs):
        return False
    # Only the hash tells the user's parts apart, so it is taken with the stored numbers.
    record = link.record()
    record = record._replace(document=record.document | {"matcher": theirs.document["matcher"]})
    if record.constellation is not None:
        points = read_constellation(theirs.folder / "constellation.json")
        record = record._replace(constellation=points)
    return record.fingerprint() == store.fingerprint


def _warn_of_namesake(store: LinkStore, saved: SavedLink) -> None:
    theirs = store.saved
    if is_unidentified(store) and saved.looks_like(theirs):
        return  # the failed take-over has had its own warning
    differing = saved.differences(theirs) + ["code"] * (not saved.has_code_of(theirs))
    recipe = f"simulate pasjax.load_link({str(theirs.folder)!r})"
    former = former_defaults(store.first_origin, store.link, {})[0]
    if former and differing == ["code"]:
        settings = ", ".join(f"{name}={value!r}" for name, value in former.items())
        recipe = f"give the default of pasjax {store.first_origin.pasjax}, {settings}"
    elif theirs.has_own_parts:
        recipe = f"build it with the same parts of your own, and the files in {theirs.folder}"
    warnings.warn(
        f"{store.folder} holds another link with the label {store.link['label']!r}, so a second "
        f"curve starts. The two differ in their {', '.join(differing) or 'own parts'}. To go on "
        f"with the stored one, {recipe}.",
        stacklevel=1,
    )


def _is_namesake(store: LinkStore, about: dict[str, object]) -> bool:
    """Tell whether the labels are equal, and no part of the user's has another name."""
    names = ["label", *(name for name in store.link if name.startswith("own_"))]
    return store.has_counts and all(store.link[name] == about.get(name) for name in names)


def open_store(
    out: PathLike,
    link: Simulable,
    fingerprint: str,
    is_expected: Callable[[LinkStore], bool] = lambda store: False,
) -> LinkStore:
    """Open the link's store in the results ``out``, or begin one.

    Beginning one beside another link of the same label warns, unless that one ``is_expected``.
    """
    stores = readable_stores(out)
    found = [store for store in stores if store.continued_by() == fingerprint]
    found += [store for store in stores if store.fingerprint == fingerprint]
    if found:
        check_room(found[0].folder, LEAST_ROOM)
        return found[0]
    if stores:
        with saved_form(link.save) as saved:
            if twins := [store for store in stores if _is_twin(link, saved, store)]:
                return twins[0]
            test = functools.partial(reproduces, link)
            if store := take_over_unidentified(stores, saved, fingerprint, test):
                return store
            about = link.describe()
            others = [each for each in stores if _is_namesake(each, about)]
            if surprises := [each for each in others if not is_expected(each)]:
                _warn_of_namesake(surprises[-1], saved)
    return LinkStore.of_link(out, link, fingerprint)
