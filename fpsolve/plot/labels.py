"""Legends and titles: what all results on an axes share is the title, and the rest their labels."""

import re
import textwrap
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from fpsolve.model import is_known, is_wire
from fpsolve.results import Origin

_TITLE_WIDTH = 56  # characters
_MANY_CURVES = 4  # with more, the legend's type is smaller
_IN_TITLE = "class", "size", "measurement", "gamma"
# These are named only if nothing else differs, and in this order.
_LAST_RESORTS = "refine", "tol", "order", "spacing", "rtol", "atol", "samples", "seed"
_METHODS = {"langevin": "Langevin", "exact": "exact draws"}


@dataclass
class _Entry:
    """It lives on its artist, and so goes away with it."""

    origin: Origin
    traits: dict[str, str]
    own: str | None  # what the curve shows, such as α = 2; None if the user has named it
    label: str  # as it was last set


def register(artist: Any, origin: Origin, own: str, style: dict[str, Any], **traits: str) -> None:
    """Notes whose curve the artist is. `label_axes` then names it, unless `style` does."""
    named = None if "label" in style else own
    artist.fpsolve_entry = _Entry(origin, _traits(origin) | traits, named, artist.get_label())


def label_axes(ax: Axes, title: str, x: str, y: str) -> None:
    """With a legend if there is anything to tell apart. `title` stands unless models differ."""
    artists: list[Any] = [a for a in (*ax.lines, *ax.containers) if hasattr(a, "fpsolve_entry")]
    entries = [artist.fpsolve_entry for artist in artists]
    ax.set(xlabel=x, ylabel="" if _differs("observable", entries) else y)
    owns = {entry.own for entry in entries}
    common = owns.pop() if len(owns) == 1 < len(entries) else None  # such as the time
    for artist, entry, label in zip(artists, entries, _labels(entries), strict=True):
        if entry.own is not None and artist.get_label() == entry.label:
            # Matplotlib leaves a label that starts with _ out of the legend.
            artist.set_label(label.removeprefix(f"{common}, ") or "_")
            entry.label = artist.get_label()
    if len({entry.origin.caption for entry in entries}) > 1:
        shared = [key for key in _IN_TITLE if not _differs(key, entries)]
        title = ", ".join(filter(None, (entries[0].traits.get(key) for key in shared)))
        title = title.replace("class", "Class", title.startswith("class"))
    ax.set_title(", ".join(filter(None, [as_text(textwrap.fill(title, _TITLE_WIDTH)), common])))
    if ax.get_legend_handles_labels()[1]:  # Matplotlib warns of an empty one
        ax.legend(fontsize="small" if len(entries) > _MANY_CURVES else None)


def as_text(text: str) -> str:
    """A user's names must not be read as mathematics. Only S_α is typeset."""
    text = re.sub(r"\bS_(\d+(?:\.\d+)?)\b", r"$S_{\1}$", text.replace("$", r"\$"))
    return re.sub(r"\bS_inf\b", r"$S_\\infty$", text)


def _traits(origin: Origin) -> dict[str, str]:
    model, entry = origin.model, origin.model.symmetry_class
    traits = {"class": "", "size": f"N = {model.n}"}
    if is_wire(model):
        traits["class"] = f"class {entry.wire} wire"
    elif is_known(model):
        traits["class"] = f"class {entry.name}" + " dynamics" * bool(entry.wire)
        traits["measurement"] = "Born" if model.measurement == "born" else "forced"
        traits |= {"gamma": f"γ = {model.gamma:g}"} if origin.uses_gamma else {}
    if not entry.wire:  # a class of the user's own
        walls = {"m_o": entry.ordinary, "m_l": entry.long, "m_s": entry.short}
        traits |= {name: f"{name} = {value:g}" for name, value in walls.items()}
    traits["method"] = _METHODS.get(origin.method, origin.method)
    for name, value in origin.details.items():
        number = f"{value:g}" if isinstance(value, float) else value
        traits[name] = value if name in ("protocol", "unitary") else f"{name} = {number}"
    return traits


def _differs(key: str, entries: list[_Entry]) -> bool:
    """A grid has no dt, but that is not what sets it apart. A title must hold for all."""
    having = [entry for entry in entries if key in entry.traits or key in _IN_TITLE]
    return len({entry.traits.get(key) for entry in having}) > 1


def _labels(entries: list[_Entry]) -> list[str]:
    keys = list(dict.fromkeys(key for entry in entries for key in entry.traits))
    shown = [key for key in keys if key not in _LAST_RESORTS and _differs(key, entries)]

    def label(entry: _Entry, keys: list[str]) -> str:
        traits = (as_text(entry.traits.get(key, "")) for key in keys)
        return ", ".join(filter(None, [entry.own, *traits]))

    def alike(keys: list[str]) -> int:
        return len(entries) - len({label(entry, keys) for entry in entries})

    for key in [*(key for key in keys if key not in _LAST_RESORTS), *_LAST_RESORTS]:
        if alike([*shown, key]) < alike(shown):
            shown.append(key)
    labels, places = [label(entry, shown) for entry in entries], defaultdict[str, list[int]](list)
    for i, text in enumerate(labels):
        places[text] += [i] * (entries[i].own is not None)
    for same in places.values():  # such as two sets of the user's own data
        for number, i in enumerate(same if len(same) > 1 else [], 1):
            labels[i] = ", ".join(filter(None, [labels[i], f"run {number}"]))
    return labels
