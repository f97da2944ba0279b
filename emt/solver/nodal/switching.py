"""The course of a fault: its arcs and the poles of its line's breakers, as nine switches."""

from collections import deque
from typing import Literal, NamedTuple

import numpy as np

from emt.arrays import Floats
from emt.network.events import BusFault, Event, LineFault
from emt.network.faults import faulted_phases, unit_conductance

SWITCHES = 9
ARCS, NEAR, FAR = 0, 3, 6
"""Where each group of three phases starts."""
LABELS = "evolved_s", "opened_s", "cleared_s", "reclosed_s"


class Position(NamedTuple):
    fault_type: str
    closed: tuple[bool, ...]

    def fault_conductance(self) -> Floats:
        """3x3, per siemens of the fault. An arc that is out leaves the others as they were."""
        burning = np.array(self.closed[ARCS:NEAR], float)
        if self.fault_type.endswith("g") or not burning.any():
            return np.diag(burning)
        if burning.sum() == len(self.fault_type):
            return unit_conductance(self.fault_type)
        return np.diag(burning) - np.outer(burning, burning) / burning.sum()


HEALTHY = Position("", (False,) * 3 + (True,) * 6)


class Order(NamedTuple):
    after_s: float
    action: Literal["strike", "open", "close"]
    switches: list[int]
    fault_type: str = ""


def orders_of(event: Event) -> list[Order]:
    if not isinstance(event, LineFault | BusFault):
        return []
    orders = [Order(0.0, "strike", faulted_phases(event.fault_type), event.fault_type)]
    if event.evolve_after_s is not None:
        phases = faulted_phases(event.evolves_to)
        orders.append(Order(event.evolve_after_s, "strike", phases, event.evolves_to))
    if event.clear_after_s is not None:
        orders.append(Order(event.clear_after_s, "open", [0, 1, 2]))
    if isinstance(event, LineFault) and event.open_after_s is not None:
        for order in _breaker_orders(event, event.open_after_s):
            for first, delay_s in (NEAR, 0.0), (FAR, event.remote_delay_s or 0.0):
                poles = [first + phase for phase in order.switches]
                orders.append(Order(order.after_s + delay_s, order.action, poles))
    return sorted(orders, key=lambda order: order.after_s)


def _breaker_orders(fault: LineFault, open_s: float) -> list[Order]:
    """One try at reclosing. Any second trip takes as long as the first, and is of three poles."""
    every = [0, 1, 2]
    spreads = len(faulted_phases(fault.evolves_to)) > 1 and fault.evolve_after_s is not None
    spread_s = fault.evolve_after_s or 0.0 if spreads else np.inf
    phases = faulted_phases(fault.fault_type)
    single = fault.poles == "single" and len(phases) == 1 and spread_s > open_s
    first = Order(open_s, "open", phases if single else every)
    reclose_s = open_s + (fault.dead_time_s or np.inf)
    if single and spread_s < reclose_s:
        return [first, Order(spread_s + open_s, "open", every)]
    if not fault.dead_time_s:
        return [first]
    orders = [first, Order(reclose_s, "close", every)]
    if fault.clear_after_s is None or fault.clear_after_s > reclose_s:
        orders.append(Order(reclose_s + open_s, "open", every))
    return orders


class Switches:
    """One record's switches. Orders are carried out at the nearest step."""

    def __init__(self, event: Event, step_s: float, last_step: int) -> None:
        self._orders = deque(
            (round(order.after_s / step_s), order)
            for order in orders_of(event)
            if order.after_s < last_step * step_s
        )
        self._last_step, self._fault_type = last_step, ""
        self._closed = np.array(HEALTHY.closed)
        self._first_trip = self._poles_of_first_trip()
        self.arcing = np.zeros(SWITCHES, bool)
        """Those that wait for a current zero."""
        self.steps: dict[str, int] = {}
        """By label, when it first came about."""

    @property
    def position(self) -> Position:
        return Position(self._fault_type, tuple(self._closed.tolist()))

    @property
    def next_order_step(self) -> int:
        return self._orders[0][0] if self._orders else self._last_step

    def obey(self, step: int) -> None:
        while self._orders and self._orders[0][0] <= step:
            _, order = self._orders.popleft()
            if order.action == "open":
                self.arcing[order.switches] = self._closed[order.switches]
                continue
            if order.action == "close" or self._fault_type:
                label = "reclosed_s" if order.action == "close" else "evolved_s"
                self.steps.setdefault(label, step)
            self._fault_type = order.fault_type or self._fault_type
            self._closed[order.switches], self.arcing[order.switches] = True, False

    def interrupt(self, step: int, still_arcing: np.ndarray) -> None:
        self._closed[self.arcing & ~still_arcing] = False
        self.arcing = still_arcing
        burning, near, far = self._closed.reshape(3, 3)
        if self._first_trip and not self._closed[self._first_trip].any():
            self.steps.setdefault("opened_s", step)
        if self._fault_type and not (burning & (near | far)).any():
            self.steps.setdefault("cleared_s", step)

    def _poles_of_first_trip(self) -> list[int]:
        for _, order in self._orders:
            if order.action == "open" and order.switches[0] >= NEAR:
                return [first + pole % 3 for pole in order.switches for first in (NEAR, FAR)]
        return []
