"""Finding the three phases of a voltage or a current among a record's channels."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Literal

from emt.errors import InputError
from emt.formats.records.record import Channel
from emt.userfiles import listing, suggest

Quantity = Literal["voltage", "current"]
Clues = Iterator[tuple[str, int]]
"""Each is what a channel has in common with the rest of its set, and its own phase."""

_UNITS = {"voltage": "V", "current": "A"}
_NOT_A_PHASE_WAVEFORM = re.compile(
    r"(?<![a-z])(mag|magnitude|ang|angle|rms|phasor|diff|bias)(?![a-z])|(mag|rms)$"
    r"|(?<![a-z])[uv]_?(ab|bc|ca|l?12|l?23|l?31)(?![a-z0-9])"
)
_PHASE_FIELDS = {
    name: phase
    for names in ("a b c", "l1 l2 l3", "r s t", "1 2 3", "an bn cn", "ag bg cg", "а в с")
    for phase, name in enumerate(names.split())
}


def phase_sets(channels: Sequence[Channel], quantity: Quantity) -> list[tuple[int, ...]]:
    """The positions of each set of three channels, in phase order a, b, c."""
    free = {
        k: channel
        for k, channel in enumerate(channels)
        if _unit(channel) == _UNITS[quantity]
        and not _NOT_A_PHASE_WAVEFORM.search(channel.name.lower())
    }
    surest_first: list[Callable[[Channel], Clues]] = [
        partial(_one_letter, "abc"),
        _word_endings,
        _phase_field,
        _letter_after_slot,
        *(partial(_one_letter, letters) for letters in ("123", "rst", "ryb", "aвс", "авс")),
    ]
    sets = []
    for clues in surest_first:
        groups: dict[str, list[list[int]]] = defaultdict(lambda: [[], [], []])
        for k, channel in free.items():
            for shared, phase in clues(channel):
                groups[shared][phase].append(k)
        for phases in groups.values():
            for trio in zip(*phases, strict=False):
                if all(k in free for k in trio):
                    sets.append(trio)
                    for k in trio:
                        del free[k]
    return sorted(sets)


def choose_phases(
    channels: Sequence[Channel], quantity: Quantity, typed: str | Sequence[str] | None
) -> tuple[int, ...]:
    """The channels that the user named, or else the only set there is."""
    if typed is not None:
        names = typed.split(",") if isinstance(typed, str) else list(typed)
        chosen = tuple(_find(channels, quantity, name) for name in names)
        if len(chosen) != 3 or len(set(chosen)) != 3:
            raise InputError(f"--{quantity} needs three different channels, for phases a, b and c.")
        return chosen
    sets = phase_sets(channels, quantity)
    if len(sets) == 1:
        return sets[0]
    if sets:
        offers = listing(f'"{set_name(channels, trio)}"' for trio in sets)
        raise InputError(
            f"there are {len(sets)} sets of {quantity}s. Give --{quantity} one of {offers}."
        )
    raise InputError(
        f"three phase {quantity}s were not found. Name them with --{quantity}. "
        f"Channels: {listing((channel.name for channel in channels), 40)}."
    )


def set_name(channels: Sequence[Channel], trio: Sequence[int]) -> str:
    """A set as it would be typed. A channel without a name of its own goes by its number."""
    names = [channel.name for channel in channels]
    return ",".join(
        names[k] if names[k] and "," not in names[k] and names.count(names[k]) == 1 else str(k + 1)
        for k in trio
    )


def _find(channels: Sequence[Channel], quantity: Quantity, typed: str) -> int:
    def loose(name: str) -> str:
        return " ".join(name.casefold().split())

    names, typed = [channel.name for channel in channels], typed.strip()
    found = [k for k, name in enumerate(names) if name == typed]
    found = found or [k for k, name in enumerate(names) if loose(name) == loose(typed)]
    found = found or [k for k in range(len(names)) if str(k + 1) == typed]
    if not found:
        raise InputError(
            f'--{quantity}: there is no channel "{typed}". {suggest(typed, names, "Channels")}'
        )
    if len(found) > 1:
        numbers = listing(str(k + 1) for k in found)
        raise InputError(f'--{quantity}: channels {numbers} are all "{typed}". Give a number.')
    unit = channels[found[0]].unit
    if unit not in ("", _UNITS[quantity]):
        raise InputError(f'--{quantity}: "{typed}" is in {unit}, not in {_UNITS[quantity]}.')
    return found[0]


def _unit(channel: Channel) -> str:
    """The stated unit, or else the one that the name suggests."""
    name = channel.name.lower()
    if channel.unit:
        return channel.unit
    for volts, amperes in (
        ("volt|^v:", "curr|^[ci]:"),
        (r"(?<![a-z])[vue][a-z]{0,3}(?![a-z])", r"(?<![a-z])i[a-z]{0,3}(?![a-z])"),
        ("^[vu]", "^i"),
    ):
        is_voltage, is_current = bool(re.search(volts, name)), bool(re.search(amperes, name))
        if is_voltage != is_current:
            return "V" if is_voltage else "A"
    return ""


def _one_letter(letters: str, channel: Channel) -> Clues:
    name = channel.name.lower()[:200]
    for k, letter in enumerate(name):
        if letter in letters:
            yield f"{name[:k]}?{name[k + 1 :]}", letters.index(letter)


def _word_endings(channel: Channel) -> Clues:
    """ATP names a current by two nodes, and each ends in the phase: BUSA-LINEA."""
    for phase, letter in enumerate("abc"):
        shared, count = re.subn(rf"(?<=\w){letter}\b", "?", channel.name.lower())
        if count:
            yield shared, phase


def _phase_field(channel: Channel) -> Clues:
    if (phase := _PHASE_FIELDS.get(channel.phase.lower())) is not None:
        yield "", phase


def _letter_after_slot(channel: Channel) -> Clues:
    """Some relays number their inputs: F1-IA, F2-IB, F3-IC."""
    return _one_letter("abc", Channel(re.sub("[0-9]", "", channel.name), channel.unit))
