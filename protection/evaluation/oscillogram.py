"""One terminal's voltages and currents, with the moments that matter marked."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from emt.arrays import Floats, Samples
from emt.plots import PHASE_COLOURS


class Mark(NamedTuple):
    time_ms: float
    name: str
    colour: str = "black"
    dashes: str = "-"


def draw_oscillogram(
    figure: Figure,
    time_ms: Floats,
    voltage_v: Samples | Floats,
    current_a: Samples | Floats,
    marks: Sequence[Mark],
    columns: int = 1,
) -> list[Line2D]:
    """Draw the same two panels in each column. Returns a line for each phase and each mark."""
    panels = figure.subplots(2, columns, sharex="col", squeeze=False)
    for row, wave, unit in zip(panels, (voltage_v, current_a), ("kV", "kA"), strict=True):
        row[0].set_ylabel(unit)
        for panel in row:
            panel.set_prop_cycle(color=PHASE_COLOURS)
            lines = panel.plot(time_ms, wave / 1e3, linewidth=0.9, label=list("abc"))
            for at_ms, name, colour, dashes in marks:
                lines.append(panel.axvline(at_ms, c=colour, ls=dashes, lw=1.1, label=name))
            panel.margins(x=0)
    return lines
