"""The paper's set-based state estimator, at full order, for one fault type and one m."""

import copy
from collections.abc import Iterator
from typing import Self

import numpy as np

from emt.arrays import Floats
from protection.models.incremental_network import IncrementalModel
from protection.models.sampling import sample
from protection.sets import ConstrainedZonotope, Zonotope


class SetEstimator:
    """Predict, intersect with the measurement, and see whether anything is left.

    One step spans `step_samples` samples, and its measurement is their weighted mean. That keeps
    the linear programs small, and damps ringing that only the exact m could explain. With one
    sample a step it is the paper's iteration as printed. λ may take a new value in each step.
    """

    def __init__(
        self,
        model: IncrementalModel,
        sample_rate_hz: float,
        *,
        initial: Zonotope,
        drift: Zonotope,
        fault_voltage_error_v: float = 0.0,
        step_samples: int = 1,
    ) -> None:
        """`initial` is X0 and `drift` is Λ. The error is a bound on each phase of each v_F."""
        self.step_samples = step_samples
        self._initial = initial
        self._size, signals = len(model.A), len(model.H)
        one = sample(model.A, model.A_hat, model.B, 1 / sample_rate_hz, model.omega_rad_s)

        # The mean of ỹ rides along as extra states. `ahead` maps a sample's state to the step's
        # end, and is built backwards from there.
        ahead = np.eye(self._size + signals, self._size)
        of_drift = np.zeros((len(ahead), model.B.shape[1]))
        self._of_input = np.zeros((step_samples, len(ahead), 6))
        """For each interval, the effect of v_F at its two ends."""
        for k, weight in reversed(list(enumerate(mean_weights(step_samples)))):
            ahead[self._size :] += weight * model.H
            self._of_input[k] = ahead @ np.hstack([one.before, one.now])
            of_drift += ahead @ one.drift
            ahead = ahead @ one.transition
        self._transition = ahead
        self._of_drift, self._drift = of_drift, of_drift @ drift
        self._input_error_v = fault_voltage_error_v
        self._mean = np.eye(signals, len(ahead), self._size)

    def with_drift(self, drift: Zonotope) -> Self:
        """The same estimator with another Λ, at little cost."""
        other = copy.copy(self)
        other._drift = self._of_drift @ drift
        return other

    def predict(
        self, estimate: ConstrainedZonotope, fault_voltage_v: Floats, onset: int = 0
    ) -> ConstrainedZonotope:
        """X_R, with the step's mean ỹ appended to each state, from v_F at the step's samples.

        `fault_voltage_v` is (step_samples + 1, 3). The fault may or may not be on yet in each of
        the first `onset` intervals.
        """
        ends_v = np.hstack([fault_voltage_v[:-1], fault_voltage_v[1:]])
        driven = np.einsum("kxe,ke->xk", self._of_input, ends_v)
        driven[:, :onset] /= 2
        inputs = Zonotope(driven.sum(axis=1), driven[:, :onset]) + self._input_error(onset)
        return self._transition @ estimate + (inputs + self._drift)

    def correct(self, reachable: ConstrainedZonotope, measured: Zonotope) -> ConstrainedZonotope:
        """X_E = X_R ∩ X_O, where `measured` is the step's mean ỹ with its noise set around it."""
        return reachable.intersect(self._mean, measured).first(self._size)

    def estimates(
        self, observed: Floats, fault_voltage_v: Floats, noise: Floats, onset: int = 0
    ) -> Iterator[ConstrainedZonotope]:
        """X_E after each whole step. Once one is empty, so are the rest.

        `observed` is ỹ and `fault_voltage_v` is v_F(t - pδ), each with a row for every sample from
        t_0 on. `noise` bounds the error of each signal of ỹ, or of each of its entries.
        """
        estimate, count = self._initial.constrained(), self.step_samples
        weights, noise = mean_weights(count), np.broadcast_to(noise, observed.shape)
        for begin in range(0, len(observed) - count, count):
            inputs_v = fault_voltage_v[begin : begin + count + 1]
            reachable = self.predict(estimate, inputs_v, max(onset - begin, 0))
            new = slice(begin + 1, begin + count + 1)
            measured = weights @ observed[new] + Zonotope.box(weights @ noise[new])
            estimate = self.correct(reachable, measured)
            yield estimate

    def _input_error(self, onset: int) -> Zonotope:
        before, now = self._of_input[..., :3], self._of_input[..., 3:]
        # Two intervals share the sample between them, unless the first may be without the fault.
        shared = now[onset:].copy()
        shared[:-1] += before[onset + 1 :]
        effects = np.hstack([*now[:onset], *before[: onset + 1], *shared]) * self._input_error_v
        return Zonotope(np.zeros(len(effects)), effects[:, effects.any(axis=0)])


def mean_weights(count: int) -> Floats:
    """A Hann window that sums to 1."""
    weights = np.hanning(count + 2)[1:-1]
    return weights / weights.sum()
