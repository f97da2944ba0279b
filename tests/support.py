"""What tests of both packages share."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from emt.solver.choice import integrate
from emt.solver.recording import Recording

ROOT = Path(__file__).parent.parent
RING = ROOT / "tests" / "validation" / "ring" / "ring.json"


def run(*command, cwd=None):
    """Run `emt ...` or `protection ...` as a user would."""
    arguments = [sys.executable, "-m", *map(str, command)]
    return subprocess.run(arguments, capture_output=True, text=True, cwd=cwd, timeout=600)


def assert_refused(result, *words):
    """Exit status 2, and one line on stderr that holds all the words."""
    assert result.returncode == 2, result.stderr
    (line,) = result.stderr.strip().splitlines()
    for word in words:
        assert str(word) in line


def record(circuit, event, terminal, *, angle_deg=90.0, inception_s=0.0201, cycles=4, **options):
    """One raw record in memory: (time from inception, va..ic, the integrator's whole result)."""
    rate_hz = options.pop("rate_hz", 256 * circuit.frequency_hz)
    samples = round((inception_s + cycles / circuit.frequency_hz) * rate_hz)
    recording = Recording((terminal,), rate_hz, samples, **options)
    result = integrate(circuit, event, np.array([angle_deg]), np.array([inception_s]), recording)
    return np.arange(samples) / rate_hz - inception_s, result.terminals[0].astype(float), result


def relative_rms(waves, reference):
    """The larger of the voltages' and the currents' RMS error, as a share of their RMS."""
    error, size = ((x**2).reshape(-1, 2, 3).mean((0, 2)) for x in (waves - reference, reference))
    return np.sqrt(error / size).max()


def phasor(time_s, waves, frequency_hz):
    """Least-squares peak phasors at time 0, beside a slowly moving offset."""
    angle = 2 * np.pi * frequency_hz * time_s
    basis = np.column_stack([np.cos(angle), -np.sin(angle), np.vander(time_s - time_s.mean(), 3)])
    real, imag, *_ = np.linalg.lstsq(basis, waves)[0]
    return real + 1j * imag


def ngspice(netlist, vectors, analysis, folder):
    """Run a netlist's lines, and return columns of time and the vectors."""
    if not shutil.which("ngspice"):
        assert not os.environ.get("REQUIRE_NGSPICE"), "ngspice is required here"
        pytest.skip("ngspice is not installed")
    control = ["set wr_singlescale", "set numdgt=9", analysis, f"wrdata out {' '.join(vectors)}"]
    lines = ["test", *netlist, ".control", *control, "quit", ".endc", ".end"]
    (folder / "test.cir").write_text("\n".join(lines) + "\n")
    subprocess.run(["ngspice", "-b", "test.cir"], cwd=folder, check=True, capture_output=True)
    return np.loadtxt(folder / "out")
