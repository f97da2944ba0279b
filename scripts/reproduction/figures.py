"""The paper's figures, from our records."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from emt.network.faults import fault_loop
from emt.plots import PHASE_COLOURS, save_figure
from protection.models import Delay
from protection.relays.instantaneous import Instantaneous
from reproduction.trials import Trials

BLUE, ORANGE, GREEN = PHASE_COLOURS
MARKERS = "o", "s", "^", "D"
SPAN_CYCLES = -0.5, 2.1


def waveforms(
    records: Trials, record: int, passes: np.ndarray, trips: dict[int, float], path: Path
) -> None:
    """The loop's voltage and current as measured and as increments, with a mark for each N."""
    site, cycles, label = records.site, records.cycles(record), records.labels.loc[record]
    bases = site.base_voltage_v, site.base_current_a
    loop = np.column_stack([wave @ fault_loop("ab") for wave in records.waves(record)]) / bases
    change = Delay(site.samples_per_cycle).incremental(loop)
    figure = Figure(figsize=(8, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True)
    for panel, signals, name in (top, loop, "measured"), (bottom, change, "incremental"):
        panel.plot(cycles, signals[:, 0], color=BLUE, linewidth=1, label="$v_a - v_b$")
        panel.plot(cycles, signals[:, 1], color=ORANGE, linewidth=1, label="$i_a - i_b$")
        panel.axvline(0, color="0.5", linewidth=0.6)
        panel.set(ylabel=f"{name}, pu", xlim=SPAN_CYCLES)
    foot = np.full(passes.sum(), 0.03)
    along_foot = bottom.get_xaxis_transform()
    bottom.plot(cycles[passes], foot, "|", color=GREEN, transform=along_foot, label="0 ∈ Ξ")
    for (count, at), marker in zip(trips.items(), MARKERS, strict=False):
        text = f"N = {count}: " + ("none" if np.isnan(at) else f"{at:.2f}")
        height = np.interp(at, cycles, change[:, 1])
        bottom.plot(at, height, marker, color="black", fillstyle="none", label=text)
    for panel in top, bottom:
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    bottom.set_xlabel("cycles from inception")
    figure.suptitle(
        f"ab fault of {label.resistance_ohm:g} Ω at {label.angle_deg:g}°: "
        f"{label.limiters_active} of 5 inverters limit"
    )
    save_figure(figure, path)


def error_sets(records: Trials, record: int, relay: Instantaneous, path: Path) -> None:
    """Ξ before, during and after the longest run of passes in the first cycle."""
    waves, cycles = records.waves(record), records.cycles(record)
    passes = relay.passes(*waves)["ab"]
    passed, failed = np.flatnonzero(passes & (cycles > 0) & (cycles < 1)), np.flatnonzero(~passes)
    run = max(np.split(passed, np.flatnonzero(np.diff(passed) > 1) + 1), key=len)
    before, after = failed[failed < run[0] - 2][-1], failed[failed > run[-1] + 2][0]
    samples = {"before": before, "during": run[len(run) // 2], "after": after}
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    axes = figure.subplots(1, 3, sharex=True, sharey=True)
    for panel, (name, sample) in zip(axes, samples.items(), strict=True):
        hull = relay.error_set(*waves, "ab", sample) / 1e6
        panel.fill(*hull.T, facecolor=f"{BLUE}40", edgecolor=BLUE)
        panel.plot(0, 0, "o", color="black", markersize=4)
        panel.set_title(f"{name}: {cycles[sample]:.2f} cycle")
    figure.supxlabel("error in the voltage equation, pu/µs", fontsize="medium")
    figure.supylabel("error in the current equation, pu/µs", fontsize="medium")
    figure.suptitle(f"Ξ for the ab fault of {records.labels.resistance_ohm[record]:g} Ω")
    save_figure(figure, path)


def passing_samples(
    records: Trials, faults: pd.DataFrame, relay: Instantaneous, papers: list[float], path: Path
) -> None:
    """Every sample that passes, by inception angle, beside the paper's detection times."""
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    groups = faults.groupby("resistance_ohm")
    axes = figure.subplots(1, len(groups), sharey=True)
    for panel, (resistance_ohm, rows), paper in zip(axes, groups, papers, strict=True):
        passed = [records.cycles(k)[relay.passes(*records.waves(k))["ab"]] for k in rows.index]
        angles = rows.angle_deg.tolist()
        panel.eventplot(passed, lineoffsets=angles, linelengths=10, linewidths=0.6, color=GREEN)
        panel.axvline(paper, color="black", linestyle="--", linewidth=0.9)
        panel.set(title=f"{resistance_ohm:g} Ω", xlim=(-0.1, 2), xlabel="cycles from inception")
    axes[0].set(ylabel="inception angle, degrees", yticks=range(0, 180, 30))
    figure.suptitle("Samples with 0 ∈ Ξ (green), and the paper's detection time (dashed)")
    save_figure(figure, path)
