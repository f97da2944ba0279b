"""Figures as text, the same in the terminal, the report and the plots."""

import math

from protection.evaluation.scoring import Score

NOTHING = "-"


def number(value: float) -> str:
    """Three significant digits, with no exponent for large values."""
    return NOTHING if math.isnan(value) else f"{float(f'{value:.3g}'):g}"


def percent(share: float) -> str:
    """Only all is 100 %, and only none is 0 %."""
    if math.isnan(share):
        return NOTHING
    if share in (0, 1):
        return f"{100 * share:.0f} %"
    return f"{min(max(100 * share, 0.1), 99.9):.1f} %"


def bound(score: Score) -> str:
    """The bound on the false-trip rate, rounded up so that it stays a bound."""
    if not score.chances:
        return NOTHING
    value = 100 * score.false_trip_bound
    scale = 10 ** (1 - math.floor(math.log10(value)))
    return f"{math.ceil(value * scale) / scale:g} %"


def false_trips(score: Score) -> str:
    if not score.chances:
        return "false trips not tested"
    return f"false trips {score.false_trips:,} of {score.chances:,} (at most {bound(score)})"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
