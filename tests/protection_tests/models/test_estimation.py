from functools import cache

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import expm
from support import RING

import emt
from protection import models
from protection.sets import Zonotope

RATE_HZ, STEPS = 6400.0, 4
NOISE = {"v": 100.0, "i": 1.0, "v_F": 300.0}


@cache
def ring():
    return emt.load_case(RING)


def plant(full, omega, start, drifts, phase_rad, onset):
    """(x̃, v_F) at each sample, from the whole system with its EMFs: no incremental model."""
    size, inputs = full.B.shape
    drive = full.B @ full.input_phasors
    steps = []
    for a in full.A, full.A_fault:
        joint = np.zeros((size + 2 + inputs,) * 2)
        joint[:size] = np.column_stack([a, drive.real, -drive.imag, full.B])
        joint[size, size + 1], joint[size + 1, size] = -omega, omega
        steps.append(expm(joint / RATE_HZ)[:size])
    angles = phase_rad + omega * np.arange(len(drifts) + 1) / RATE_HZ
    steady = (np.exp(1j * angles)[:, None] * full.state_phasors).real
    states = [steady[0] + start]
    for k, drift in enumerate(drifts):
        known = [np.cos(angles[k]), np.sin(angles[k]), *drift]
        states.append(steps[k >= onset] @ np.concatenate([states[-1], known]))
    return states - steady, steady[:, full.fault_voltage]


@settings(derandomize=True, deadline=None, max_examples=40, database=None)
@given(
    fault_type=st.sampled_from(emt.FAULT_TYPES),
    location=st.sampled_from([0.02, 0.25, 0.5, 0.98]),
    resistance_ohm=st.sampled_from([0.01, 1.0, 100.0]),
    observation=st.sampled_from(["loop", "phases"]),
    step_samples=st.sampled_from([1, 5]),
    late=st.booleans(),
    seed=st.integers(0, 1000),
)
def test_the_true_state_never_leaves_the_estimate(
    fault_type, location, resistance_ohm, observation, step_samples, late, seed
):
    circuit, random = ring(), np.random.default_rng(seed)
    fault = circuit.lines[0].name, fault_type, location, resistance_ohm
    model = models.incremental_model(circuit, *fault, observation=observation)

    def corner(*shape):
        return 0.999 * random.choice([-1.0, 1.0], shape)

    # A late inception is covered for a network that is at rest until then.
    onset, share = (int(random.integers(1, 3)), 0.0) if late else (0, 0.02)
    initial, drift = models.initial_set(model, share), models.drift_set(model, share)
    drifts = np.repeat(drift.radii * corner(STEPS, len(drift.radii)), step_samples, axis=0)
    start = initial.radii * corner(len(model.A))
    full = emt.state_space(circuit, *fault)
    states, point_v = plant(full, model.omega_rad_s, start, drifts, random.uniform(0, 7), onset)
    noise = np.repeat([NOISE["v"], NOISE["i"]], len(model.psi))
    observed = states @ model.H.T + noise * corner(len(states), len(noise))
    point_v = point_v + NOISE["v_F"] * corner(len(states), 3)

    estimator = models.SetEstimator(
        model,
        RATE_HZ,
        initial=initial,
        drift=drift,
        fault_voltage_error_v=NOISE["v_F"],
        step_samples=step_samples,
    )
    estimates = list(estimator.estimates(observed, point_v, noise, onset=3 * late))
    assert len(estimates) == STEPS
    # An estimate may be flat, and the plant's own rounding would then step off it.
    rounding = Zonotope.box(1e-9 * model.state_peaks + 1e-6)
    for estimate, state in zip(estimates, states[step_samples::step_samples], strict=True):
        assert (estimate + rounding).contains(state)
    wrong = states[-1].copy()
    wrong[model.line_current] += 1000 * model.psi[0]
    assert not (estimates[-1] + rounding).contains(wrong)
