"""Scores as Markdown."""

from collections.abc import Iterable, Sequence

from protection import Score


def table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [heads, ["---"] * len(heads), *rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def percent(share: float, digits: int = 1) -> str:
    return "–" if share != share else f"{100 * share:.{digits}f} %"


def number(value: float, digits: int = 3) -> str:
    return "–" if value != value else f"{value:.{digits}f}"


def detected(score: Score) -> str:
    return f"{percent(score.detected_share)} of {score.in_zone:,}"


def false_trips(score: Score) -> str:
    return f"{score.false_trips:,} of {score.chances:,}"
