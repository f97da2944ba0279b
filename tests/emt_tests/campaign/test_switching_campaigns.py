import numpy as np
import pytest

import emt
from emt.campaign.plan import plan_campaign
from emt.campaign.records import make_records

FAULT = """
[[faults]]
lines = "2-3"
types = "ag"
locations = 0.5
resistances_ohm = 1
"""


def plan(tmp_path, text, case=""):
    name = "case.toml" if case else "ieee14-gfm"
    (tmp_path / "case.toml").write_text(case)
    (tmp_path / "c.toml").write_text(f'case = "{name}"\nterminals = "2-3"\n{text}')
    return plan_campaign(tmp_path / "c.toml")


def test_timing_keys_multiply_out_and_are_labelled(tmp_path):
    keys = 'open_after_s = [0.02, 0.04]\npoles = ["single", "three"]\ndead_time_s = 0.05\n'
    keys += "clear_after_s = {uniform = [0.05, 0.06]}\n"
    made = plan(tmp_path, f"record.cycles_after = 8\n{FAULT}{keys}{FAULT}")
    piece = make_records(made, range(made.records))
    labels = piece.labels
    assert labels["poles"].tolist() == ["single", "three", "single", "three", ""]
    assert labels["open_after_s"][:4].tolist() == [0.02, 0.02, 0.04, 0.04]
    assert len(set(labels["clear_after_s"][:4])) == 4
    parted_s = (labels["inception_s"] + labels["open_after_s"])[:4]
    assert ((parted_s < labels["opened_s"][:4]) & (labels["opened_s"][:4] < parted_s + 0.02)).all()
    assert labels["reclosed_s"][:4] == pytest.approx(parted_s + 0.05, abs=1e-5)
    assert np.isnan([labels[key][4] for key in ("open_after_s", "opened_s", "cleared_s")]).all()
    for row, live_phases in enumerate([2, 0, 2, 0]):
        first, last = (int(15360 * labels[key][row]) for key in ("opened_s", "reclosed_s"))
        currents_a = abs(piece.terminals[row, first + 30 : last, 3:]).max(axis=0)
        assert (currents_a > 1).sum() == live_phases


def test_the_case_gives_the_breakers_defaults(tmp_path):
    case = 'extends = "ieee14-gfm"\nbreakers = {poles = "single", dead_time_s = 0.5}'
    opening = f"{FAULT}open_after_s = 0.02\n"
    made = plan(tmp_path, f'{opening}{opening}poles = "three"\n{FAULT}', case)
    events = [scenario.event for scenario in made.scenarios(range(3))]
    assert [(e.poles, e.dead_time_s) for e in events] == [
        ("single", 0.5),
        ("three", 0.5),
        ("", None),
    ]


def test_the_resolved_campaign_names_its_integrator(tmp_path):
    texts = FAULT, f"{FAULT}clear_after_s = 0.05", f'record.integrator = "nodal"\n{FAULT}'
    records = [plan(tmp_path, text).campaign.record for text in texts]
    assert [record.integrator for record in records] == ["exact", "nodal", "nodal"]
    assert records[1].step_s < records[0].step_s


def test_varied_plants_start_flat_with_all_equipment(tmp_path):
    case = 'extends = "ieee14-mixed"\nlines.model = "travelling-wave"'
    text = f"""record.source_currents = true
        [variation]
        line_data_pu = 0.1
        source_impedance_pu = 0.3
        load_pu = 0.2
        frequency_hz = 0.5
        line_out_share = 0.5
        [[events]]
        kind = "none"
        draws = 8
        {FAULT}open_after_s = 0.02
        draws = 2"""
    made = plan(tmp_path, text, case)
    piece = make_records(made, range(10))
    assert not piece.labels["failure"].any()
    assert np.isfinite(piece.labels["opened_s"][:2]).all()
    sizes_pu = np.linalg.norm(piece.source_currents_pu[2:].reshape(8, -1, 5, 3), axis=3)
    assert np.ptp(sizes_pu, axis=1).max() < 1e-5
    assert np.ptp(sizes_pu[:, 0], axis=0).min() > 0.01


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (FAULT + "dead_time_s = 0.3", r"faults\[0\]: dead_time_s needs open_after_s"),
        (FAULT + "open_after_s = -1", r"open_after_s\[0\]: must be greater than or equal to 0"),
        (
            FAULT + "clear_after_s = 0.1",
            "after the record's end. Raise record.cycles_after above 6",
        ),
        (FAULT + "clear_after_s = 0", r"clear_after_s\[0\]: must be greater than 0"),
        (FAULT + 'open_after_s = 0\npoles = "two"', "must be 'three' or 'single'"),
        (FAULT + 'evolves_to = "abg"', "evolves_to and evolve_after_s go together"),
        (FAULT + 'evolves_to = "bcg"\nevolve_after_s = 0.01', "ag cannot evolve to bcg"),
        (
            FAULT + 'evolves_to = "abg"\nevolve_after_s = 0.1\nclear_after_s = 0.05',
            "must be under clear_after_s",
        ),
        (
            f'record.integrator = "exact"\n{FAULT}clear_after_s = 0.1',
            "record.integrator: the exact integrator cannot run breakers",
        ),
    ],
)
def test_bad_timing_is_named(tmp_path, text, message):
    with pytest.raises(emt.InputError, match=message):
        plan(tmp_path, text)


def test_instrument_transformers_do_not_move_the_switching_labels(tmp_path):
    text = f"{FAULT}open_after_s = 0.02\ndead_time_s = 0.03\nclear_after_s = 0.04\n"
    ideal, measured = (
        make_records(plan(tmp_path, text, case), range(1)).labels
        for case in ("", 'extends = "ieee14-instruments"')
    )
    assert measured["reclosed_s"] - measured["inception_s"] == pytest.approx(0.05, abs=1e-5)
    for label in "opened_s", "cleared_s":
        assert measured[label] == pytest.approx(ideal[label], abs=2e-5)
