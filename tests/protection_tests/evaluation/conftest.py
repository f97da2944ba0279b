import shutil
import sys
from types import SimpleNamespace

import h5py
import pytest
from support import ROOT

import emt
from protection.cli import main

CAMPAIGN = """
case = "ieee14-gfm"
terminals = ["2-3", "3-2"]

[record]
noise_pu = 0.0003
cycles_after = 3

[[faults]]
lines = ["2-3"]
types = ["ag", "bc"]
locations = [0.2, 0.9]
resistances_ohm = [0, 20]

[[faults]]
lines = ["3-4", "2-1"]
types = ["abc"]
locations = [0.05]
resistances_ohm = [1]

[[bus_faults]]
buses = ["3"]
types = ["ag"]
resistances_ohm = [1]

[[events]]
kind = "none"
"""


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    """Eight faults on line 2-3, three around it, and a record in which nothing happens."""
    path = tmp_path_factory.mktemp("campaign") / "small.toml"
    path.write_text(CAMPAIGN)
    return path


@pytest.fixture(scope="session")
def data(campaign):
    return emt.sweep(campaign, campaign.with_name("data.h5"), workers=1).path


@pytest.fixture(scope="session")
def example():
    return f"{ROOT / 'docs' / 'examples' / 'overcurrent.py'}:Overcurrent"


@pytest.fixture
def relabelled(data, tmp_path):
    """A copy of the dataset with other values in some rows of some labels."""

    def copy(rows=slice(None), **labels):
        path = shutil.copy(data, tmp_path / "relabelled.h5")
        with h5py.File(path, "r+") as file:
            for name, value in labels.items():
                file["labels"][name][rows] = value
        return path

    return copy


@pytest.fixture
def command(monkeypatch, capsys, tmp_path):
    """Run `protection ...` in this process, from an empty folder, as if on one core."""
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["protection", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        stdout, stderr = capsys.readouterr()
        return SimpleNamespace(returncode=stop.value.code, stdout=stdout, stderr=stderr)

    return run
