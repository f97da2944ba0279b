"""What a relay may know of a field record's site: a case's network, or only the line."""

import cmath
import math
import re
from pathlib import Path

from emt.errors import InputError, blame
from emt.formats.records.three_phase import ThreePhase
from emt.network.cases import load_case
from emt.network.circuit import Circuit
from protection.relays.protocol import Site

BASE_MVA = 100.0
VOLTAGE_TOLERANCE = 0.25


def parse_impedance(typed: str | complex, option: str) -> complex:
    """Take 3.6+52.4j, 3.6+j52.4 or 52.5@86 (degrees), and refuse what no line can be."""
    text = re.sub(r"\s|°|ω|ohms?", "", str(typed).lower())
    size, *angle = re.split("[@∠<]", text, maxsplit=1)
    try:
        if angle:
            impedance = cmath.rect(float(size), math.radians(float(angle[0])))
        else:
            impedance = complex(re.sub(r"[ij]\*?([\d.e]+)$|i$", r"\1j", text))
    except ValueError:
        raise InputError(
            f'{option}: "{typed}" is not an impedance. Write 3.6+52.4j, or 52.5@86 in degrees.'
        ) from None
    if not (cmath.isfinite(impedance) and impedance.real >= 0 and impedance.imag > 0):
        raise InputError(
            f"{option}: a line has a reactance above 0 and a resistance of at least 0, "
            f"as in 3.6+52.4j, not {typed}."
        )
    return impedance


def site_of_line(
    signals: ThreePhase,
    z1_ohm: complex,
    z0_ohm: complex,
    c1_uf: float | None,
    c0_uf: float | None,
    nominal_kv: float | None,
    base_mva: float | None,
) -> Site:
    if (c1_uf is None) != (c0_uf is None):
        raise InputError("--c1-uf and --c0-uf: give both or neither.")
    numbers = {"--c1-uf": c1_uf, "--c0-uf": c0_uf, "--kv": nominal_kv, "--base-mva": base_mva}
    for option, value in numbers.items():
        if value is not None and not 0 < value < math.inf:
            raise InputError(f"{option}: must be above 0, not {value:g}.")
    base_voltage_v = nominal_kv * 1e3 / math.sqrt(1.5) if nominal_kv else signals.base_voltage_v
    _check_voltage(signals, base_voltage_v, "--kv")
    return Site(
        sample_rate_hz=signals.sample_rate_hz,
        frequency_hz=signals.frequency_hz,
        base_voltage_v=base_voltage_v,
        base_current_a=(base_mva or BASE_MVA) * 1e6 / (1.5 * base_voltage_v),
        z1_ohm=z1_ohm,
        z0_ohm=z0_ohm,
        c1_f=(c1_uf or 0) * 1e-6,
        c0_f=(c0_uf or 0) * 1e-6,
    )


def site_in_case(signals: ThreePhase, case: str | Path | Circuit, terminal: str) -> Site:
    with blame("--case"):
        circuit = case if isinstance(case, Circuit) else load_case(case)
    with blame("--terminal"):
        site = Site.at(circuit, terminal.strip(), signals.sample_rate_hz)
    if site.frequency_hz != signals.frequency_hz:
        raise InputError(
            f"--case: it runs at {site.frequency_hz:g} Hz, and the record at "
            f"{signals.frequency_hz:g} Hz."
        )
    _check_voltage(signals, site.base_voltage_v, "--terminal")
    return site


def line_to_line_kv(peak_v: float) -> float:
    return peak_v * math.sqrt(1.5) / 1e3


def _check_voltage(signals: ThreePhase, base_voltage_v: float, option: str) -> None:
    if abs(signals.base_voltage_v / base_voltage_v - 1) > VOLTAGE_TOLERANCE:
        raise InputError(
            f"{option}: that is {line_to_line_kv(base_voltage_v):.4g} kV, and the record has "
            f"{line_to_line_kv(signals.base_voltage_v):.4g} kV between phases before the fault."
        )
