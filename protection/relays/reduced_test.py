"""What `instantaneous` and `reach` share: is the origin in the hull of the models' errors?"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np

from emt.arrays import Flags, Floats
from emt.network.faults import unit_conductance
from emt.userfiles import validate
from protection.models.fault_point import FaultPointVoltage
from protection.models.incremental_quantities import Delay
from protection.models.reduction import ReducedModel, singular_perturbation
from protection.relays.disturbance import DisturbanceDetector
from protection.relays.paper_settings import ReducedSettings
from protection.relays.protocol import Decision, Site
from protection.sets.planar import origin_in_planar_hulls


class StepError(NamedTuple):
    """A model's error over one step, as the matrices that multiply what is known at its ends."""

    y_now: Floats
    y_before: Floats
    fault_voltage_now: Floats
    fault_voltage_before: Floats
    drift: Floats


class ReducedTest(ABC):
    Settings = ReducedSettings

    def __init__(self, site: Site, **settings: Any) -> None:
        self.site = site
        self.settings = chosen = validate(ReducedSettings, settings, type(self).__name__.lower())
        self.consecutive = chosen.consecutive or max(2, round(site.samples_per_cycle / 85))
        self._delay = Delay(site.samples_per_cycle, chosen.delay_cycles)
        self._detector = DisturbanceDetector(site, chosen.pickup_pu)
        self._fault_point = FaultPointVoltage(site)
        self._weights = [
            np.vstack([self._error_weights(name, point) for point in chosen.points])
            for name in chosen.types
        ]

    @abstractmethod
    def step_error(self, model: ReducedModel) -> StepError: ...

    def decide(self, voltage_v: Floats, current_a: Floats) -> Decision:
        signals = np.hstack([voltage_v, current_a], dtype=float)
        change, earlier = self._delay.incremental(signals), self._delay
        windows: list[tuple[int | None, int, int]] = [(None, 0, len(signals))]
        if self.settings.detector:
            length = round(self.settings.window_cycles * self.site.samples_per_cycle)
            found = self._detector.all(change[:, :3], change[:, 3:], earlier.first_sample)
            windows = [(start, pickup, pickup + length) for start, pickup in found]
        for start, begin, end in windows:
            begin, end = max(begin, earlier.first_sample + 2), min(end, len(signals))
            if end - begin < self.consecutive:
                continue
            held = _held(self._passes(self._known(signals, change, begin, end)), self.consecutive)
            if held.any():
                row = int(held.any(axis=0).argmax())
                names = [n for n, ok in zip(self.settings.types, held[:, row], strict=True) if ok]
                trip = begin + row + self.consecutive - 1
                name = _likeliest(names, change[begin : trip + 1, 3:])
                return Decision(trip, name, start_sample=start)
        return Decision(start_sample=windows[0][0] if windows else None)

    def _known(self, signals: Floats, change: Floats, begin: int, end: int) -> Floats:
        """(samples, 30): the incremental signals and the terms of v_F, now and a sample before."""
        terms = self._fault_point.terms(*np.hsplit(signals[:end], 2))
        terms = self._delay.earlier(np.pad(terms, [(1, 1), (0, 0)]))
        both = np.hstack([change[begin - 1 : end], terms[begin - 1 : end]])
        return np.hstack([both[1:], both[:-1]])

    def _passes(self, known: Floats) -> Flags:
        corners = np.zeros((len(self.settings.points), 1, 2))
        return np.array(
            [
                origin_in_planar_hulls((known @ w.T).reshape(len(known), -1, 2), corners)
                for w in self._weights
            ]
        )

    def _error_weights(self, fault_type: str, point: list[float]) -> Floats:
        model = self.settings.model(self.site, fault_type, point, "loop")
        error = self.step_error(singular_perturbation(model))
        observe = np.kron(np.eye(2), model.psi)
        locate = self._fault_point.weights(self.settings.fault_at(self.site, point)[0])
        bases = np.array([self.site.base_voltage_v, self.site.base_current_a])[:, None]
        now = error.y_now @ observe, error.fault_voltage_now @ locate
        before = error.y_before @ observe, error.fault_voltage_before @ locate
        return np.hstack([*now, *before]) / bases


def _held(passes: Flags, count: int) -> Flags:
    """Along the last axis, whether each sample and the next `count - 1` all pass."""
    sums = np.pad(np.cumsum(passes, axis=-1), [(0, 0), (1, 0)])
    return sums[:, count:] - sums[:, :-count] == count


def _likeliest(names: list[str], current_a: Floats) -> str:
    """Types with one loop pass together: take the simplest that could carry the current."""

    def cost(name: str) -> float:
        conductance = unit_conductance(name)
        carried = np.linalg.pinv(conductance) @ conductance
        left_a = np.linalg.norm(current_a - current_a @ carried)
        return float(left_a + 0.2 * np.trace(carried) * np.linalg.norm(current_a))

    return min(names, key=cost)
