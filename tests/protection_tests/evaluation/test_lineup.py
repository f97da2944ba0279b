"""Choosing relays and their settings."""

import pandas as pd
import pytest
from support import assert_refused

from protection import Decision, RelayChoice
from protection.evaluation.lineup import line_up

PLUG_IN = """
from __future__ import annotations
from dataclasses import dataclass
from protection import Decision

@dataclass
class Timer:
    site: object
    sample: int = 5

    def decide(self, voltage_v, current_a):
        return Decision(self.sample)
"""


def trip_samples(path):
    first = pd.read_csv(path).drop_duplicates("relay")
    return dict(zip(first.relay, (first.trip_s * 15360).round(), strict=True))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_names_one_relay_twice_and_options_beat_it(command, data, tmp_path, encoding):
    (tmp_path / "sub").mkdir()
    (tmp_path / "sub/timer.py").write_text(PLUG_IN, encoding, newline="\r\n")
    tables = "[early]\nrelay = 'timer.py:Timer'\n[late]\nrelay = 'timer.py:Timer'\nsample = 9\n"
    (tmp_path / "sub/relays.toml").write_text(tables, encoding, newline="\r\n")
    replay = "replay", data, "--settings", "sub/relays.toml", "--no-report"
    assert command(*replay, "-o", "a.csv").returncode == 0
    assert trip_samples("a.csv") == {"early": 5, "late": 9}
    command(*replay, "--relay", "late", "--set", "late.sample=11", "-o", "b.csv")
    assert trip_samples("b.csv") == {"late": 11}


def test_a_module_in_the_current_folder_runs_under_two_names(command, data, tmp_path):
    (tmp_path / "my_timers.py").write_text(PLUG_IN)
    relays = "--relay", "my_timers:Timer", "--relay", "v1.2=my_timers:Timer"
    command("replay", data, *relays, "--set", "v1.2.sample = 7", "--no-report", "-o", "d.csv")
    assert trip_samples("d.csv") == {"Timer": 5, "v1.2": 7}


def test_a_class_is_given_every_setting_with_its_default():
    class Mine:
        def __init__(self, site, reach_pu=0.7, *, gain=1): ...

        def decide(self, voltage_v, current_a):
            return Decision()

    mine, mho = line_up([RelayChoice(Mine, {"gain": 2}), "mho"])
    assert (mine.name, mine.settings) == ("Mine", {"reach_pu": 0.7, "gain": 2})
    assert (mine.reach_pu, mho.reach_pu) == (0.7, 0.8)


@pytest.mark.parametrize(
    ("options", "file", "words"),
    [
        ("--relay mhoo", "", ['"mhoo"', 'Did you mean "mho"']),
        ("--relay mho --relay mho", "", ["given twice"]),
        ("--relay =mho", "", ["name"]),
        ("--relay mho --set mho.reach=0.8", "", ["reach", "unknown key", "reach_pu"]),
        ("--relay mho --set mho.reach_pu=0,8", "", ["reach_pu", "0,8"]),
        ("--relay mho --set mho.reach_pu=-1", "", ["reach_pu", "-1"]),
        ("--relay mho --set quad.reach_pu=0.7", "", ['no relay "quad"']),
        ("--relay mho --set reach_pu=0.7", "", ["RELAY.KEY=VALUE"]),
        ("--settings s.toml", "reach_pu = 0.7", ["s.toml", "reach_pu", "[mho]"]),
        ("--settings s.toml", "", ["s.toml", "no settings"]),
        ("--settings s.toml", "[mho]\nreach_pu = 'x'", ["s.toml", "mho", "reach_pu"]),
        ("--settings s.toml --relay mho", "[mhoo]\nreach_pu = 0.7", ["s.toml", "mhoo"]),
        ("--settings missing.toml", "", ["missing.toml"]),
        ("--relay missing.py:X", "", ["missing.py"]),
        ("--relay no_such_module:X", "", ["no_such_module"]),
        ("--relay r.py:Timmer", PLUG_IN, ['Did you mean "Timer"']),
        ("--relay r.py:Timer --set Timer.samples=1", PLUG_IN, ["samples", "unknown key"]),
        ("--relay r.py:Timer --set Timer.sample=1,5", PLUG_IN, ["sample", "1,5"]),
        ("--relay r.py:X", "class X: pass", ["decide"]),
        ("--relay r.py:X", "class X(", ["r.py", "SyntaxError", "line 1"]),
        ("--relay r.py:X", "\n1 / 0", ["ZeroDivisionError", "r.py, line 2"]),
        ("--relay r.py:X", "class X:\n def decide(self, v, i): pass", ['"X"', "TypeError"]),
    ],
)
def test_a_bad_choice_is_refused_before_any_work(command, campaign, tmp_path, options, file, words):
    for name in "s.toml", "r.py":
        (tmp_path / name).write_text(file)
    assert_refused(command("study", campaign, *options.split(), "-o", "out"), *words)
    assert not (tmp_path / "out").exists()
