"""The eleven fault types: their names, conductance matrices and loops."""

import re

import numpy as np

from emt.arrays import Floats
from emt.errors import InputError

FAULT_TYPES = ("ag", "bg", "cg", "ab", "ac", "bc", "abg", "acg", "bcg", "abc", "abcg")


def parse_fault_type(typed: str) -> str:
    """The standard name of a type, however it is spelt: AG, a-g, ca, CAG."""
    name = "".join(sorted(re.sub(r"[\s_–-]", "", typed.lower())))
    if name not in FAULT_TYPES:
        raise InputError(f'there is no fault type "{typed}". Types: {", ".join(FAULT_TYPES)}.')
    return name


def faulted_phases(fault_type: str) -> list[int]:
    return ["abc".index(letter) for letter in fault_type if letter != "g"]


def unit_conductance(fault_type: str) -> Floats:
    """The fault's 3x3 conductance matrix in phase order a, b, c, for a resistance of 1 ohm."""
    phases = faulted_phases(fault_type)
    faulted = np.zeros(3)
    faulted[phases] = 1
    if fault_type.endswith("g"):
        return np.diag(faulted)
    floating_star = np.diag(faulted) - np.outer(faulted, faulted) / len(phases)
    # Between two phases R is the whole path, so each arm of the star has half of it.
    return 2 * floating_star if len(phases) == 2 else floating_star


def fault_loop(fault_type: str) -> Floats:
    """The paper's ψ: the one faulted phase, or else the first minus the second."""
    first, *others = faulted_phases(fault_type)
    loop = np.zeros(3)
    loop[first] = 1
    loop[others[:1]] = -1
    return loop


def odd_phase(fault_type: str) -> int:
    """The phase about which the fault is symmetric."""
    phases = faulted_phases(fault_type)
    return 3 - sum(phases) if len(phases) == 2 else phases[0]
