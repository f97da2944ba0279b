import numpy as np
import pytest
from scipy import signal
from support import RING, record, relative_rms

import emt
from emt.instruments.anti_alias import AntiAlias
from emt.network.events import LineFault


@pytest.mark.parametrize("order", [1, 3, 4])
@pytest.mark.parametrize(("case", "line"), [(RING, "1-2"), ("paper", "2-3")])
def test_filter_equals_scipys_butterworth_run_on_the_raw_waveform(case, line, order):
    circuit, fault = emt.load_case(case), LineFault(line, "abg", 0.2, 0.05)
    fine = {"rate_hz": 400e3, "inception_s": 0.005, "cycles": 0.5}
    time_s, raw, _ = record(circuit, fault, line, **fine)
    _, filtered, _ = record(circuit, fault, line, anti_alias=AntiAlias(2000, order), **fine)
    expected = signal.sosfilt(signal.butter(order, 2000, fs=400e3, output="sos"), raw, axis=0)
    settled = time_s > -0.001
    assert relative_rms(filtered[settled], raw[settled]) > 0.02
    assert relative_rms(filtered[settled], expected[settled]) < 2e-4


def test_nothing_of_a_fault_shows_before_its_inception():
    circuit, options = emt.load_case("paper"), {"anti_alias": AntiAlias(5120, 4)}
    time_s, bolted, _ = record(circuit, LineFault("2-3", "ab", 0.1, 0), "2-3", **options)
    _, faint, _ = record(circuit, LineFault("2-3", "ab", 0.1, 1000), "2-3", **options)
    np.testing.assert_array_equal(bolted[time_s <= 0], faint[time_s <= 0])
    assert abs(bolted - faint)[time_s < 3e-4].max() > 1000


def test_noise_has_its_size_in_per_unit_and_follows_the_seed(tmp_path):
    def waves(**options):
        fault = {"line": "2-3", "fault_type": "ag", "location": 0.5, "resistance_ohm": 10}
        data = emt.simulate("ieee14-gfm", tmp_path / "run.h5", force=True, **fault, **options)
        return np.hstack(data.waveforms("2-3", 0)).astype(float)

    noise = waves(noise_pu=0.001) - waves()
    bases = np.repeat([135e3, 100e6 / 135e3], 3) * (2 / 3) ** 0.5
    np.testing.assert_allclose(noise.std(axis=0), 0.001 * bases, rtol=0.06)
    assert abs(np.corrcoef(noise.T) - np.eye(6)).max() < 0.1
    np.testing.assert_array_equal(waves(noise_pu=0.001) - waves(), noise)
    assert abs((waves(noise_pu=0.001, seed=2) - waves(seed=2)) - noise).max() > 10
