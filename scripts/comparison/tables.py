"""Scores as Markdown."""

from protection import Score


def percent(share: float, digits: int = 1) -> str:
    return "–" if share != share else f"{100 * share:.{digits}f} %"


def number(value: float, digits: int = 3) -> str:
    return "–" if value != value else f"{value:.{digits}f}"


def detected(score: Score) -> str:
    return f"{percent(score.detected_share)} of {score.in_zone:,}"


def false_trips(score: Score) -> str:
    return f"{score.false_trips:,} of {score.chances:,}"
