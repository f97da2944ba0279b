"""Small seeded slices of the three comparisons that scripts/compare_relays.py publishes."""

from itertools import pairwise

import pytest

from comparison import field, field_records, harder_plant
from comparison.ieee14 import DECADES_OHM, EVERYWHERE
from comparison.workbench import UNDERREACH_LINE, Workbench, scores, thinned
from emt.campaign.plan import make_plan, plan_campaign

SEED = 7


@pytest.fixture
def bench(tmp_path):
    return Workbench(tmp_path, workers=1)


@pytest.mark.parametrize(
    ("campaign", "low", "high", "median", "slowest", "phases", "location"),
    [
        ("comparison-exact", 0.995, 0.95, 1 / 8, 1 / 2, 0.99, 0.01),
        ("comparison-mismatch", 0.98, 0.9, 1 / 4, 1, 0.97, 0.05),
    ],
)
def test_the_targets_on_ieee14(bench, campaign, low, high, median, slowest, phases, location):
    whole = plan_campaign(campaign)
    small = thinned(whole.campaign, SEED, 50)
    # A 99th percentile needs some hundreds of faults in the zone: the first two blocks.
    faults = thinned(whole.campaign, SEED, 5).faults[:2] + small.faults[2:]
    small = small.changed(faults=faults, record=small.record.changed(cycles_after=1.25))
    decisions = bench.decisions("slice", make_plan(small, whole.circuit), EVERYWHERE)
    network, line, incremental = scores(decisions).values()
    assert network.chances > 1000 and network.false_trips == line.false_trips == 0
    assert line.detected >= incremental.detected > 0
    assert scores(decisions, "resistance_ohm <= 30")["underreach"].detected_share >= low
    assert scores(decisions, "resistance_ohm > 30")["underreach"].detected_share >= high
    for least, most in pairwise(DECADES_OHM):
        decade = scores(decisions, f"{least} <= resistance_ohm < {most}")["underreach"]
        assert decade.time_cycles() <= median
    assert network.time_cycles(0.99) <= slowest
    assert network.right_phases_share >= phases
    assert network.location_error_pu() <= location


@pytest.mark.parametrize("system", [(0.2, "machine"), (30, "grid-forming")], ids=str)
def test_no_false_trip_on_the_harder_plant(bench, system):
    (whole,) = (plan for *key, plan in harder_plant.ratio_plans(SEED) if tuple(key) == system)
    plan = make_plan(thinned(whole.campaign, SEED, 3), whole.circuit)
    for score in scores(bench.decisions("slice", plan, ["underreach", UNDERREACH_LINE])).values():
        assert score.chances > 50 and score.false_trips == 0
        assert score.detected_share > 0.8


def test_comtrade_records_of_a_series_compensated_line(tmp_path):
    station, data = field_records.STATIONS[-1], tmp_path / "short.h5"
    field_records.write_short_records(station, data, SEED, draws=1)
    rows = field.replay_as_comtrade(station, data, ["underreach"])
    assert not rows[~rows.in_zone].tripped.any()
    assert (rows[rows.in_zone].delay_ms > 0).mean() > 0.9


def test_it_rearms_after_poles_open_and_reclose(tmp_path):
    station, data = field_records.STATIONS[1], tmp_path / "long.h5"
    field_records.write_long_records(station, data, SEED, draws=1)
    assert field.replay_as_comtrade(station, data, ["underreach"]).delay_ms.between(0, 17).all()
