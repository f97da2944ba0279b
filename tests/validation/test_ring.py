"""The closed-form waveforms in ring/, which pin the conventions."""

import numpy as np
import pytest
from support import RING, record, relative_rms, run

import emt
from emt.network.events import LineFault

NAMES = "ab_0.05_0.01ohm_90deg", "abc_0.5_5ohm_0deg", "ag_0.3_10ohm_90deg", "bcg_0.8_1ohm_30deg"


def reference(name):
    fault_type, location, resistance, angle = name.split("_")
    table = np.loadtxt(RING.with_name(f"{name}.csv"), delimiter=",", skiprows=1)
    fault = LineFault("1-2", fault_type, float(location), float(resistance.removesuffix("ohm")))
    return fault, float(angle.removesuffix("deg")), table[:, 0], table[:, 1:]


@pytest.mark.parametrize("name", NAMES)
def test_default_rate_gives_the_closed_form(name):
    fault, angle_deg, _, expected = reference(name)
    circuit = emt.load_case(RING)
    _, waves, _ = record(circuit, fault, "1-2", angle_deg=angle_deg, inception_s=0.02, cycles=2)
    assert relative_rms(waves, expected) < 1e-6


def test_command_places_inception_between_samples_where_its_label_says(tmp_path):
    _, _, time_s, expected = reference(NAMES[0])
    fault = "--line", "1-2", "--type", "AB", "--location", 0.05, "--resistance", 0.01
    result = run("emt", "simulate", RING, *fault, "--raw", "--rate", 1e6, "-o", tmp_path / "run.h5")
    assert result.returncode == 0, result.stderr
    data = emt.open_dataset(tmp_path / "run.h5")
    own_s = data.time_s - data.labels.inception_s[0]
    assert abs(own_s).min() > 1e-8
    waves = [np.interp(time_s, own_s, wave) for wave in np.hstack(data.waveforms("1-2", 0)).T]
    assert relative_rms(np.column_stack(waves), expected) < 2e-4
