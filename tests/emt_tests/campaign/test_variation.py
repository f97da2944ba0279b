import numpy as np
import pytest
from hand_circuits import line, load, source, two_buses

from emt.campaign.schema import Variation
from emt.campaign.variation import PlantMaker
from emt.network.dispatch import dispatch
from emt.network.netlist import Netlist
from emt.network.steady_state import steady_state


def test_a_static_generator_keeps_its_reactive_power_when_its_impedance_varies():
    def power_mva(circuit):
        state = steady_state(Netlist(circuit))
        return 1.5e-6 * state.voltage_v[1] * state.current_a[1].conjugate()

    static = source("B", 50 + 500j, emf_pu=1.3, holds_voltage=False)
    grid = source("A", 2 + 30j, slack=True)
    circuit = dispatch(two_buses(line(), grid, static, shunts=(load("B", 1),)), np.array([0, 20]))
    plants = PlantMaker(circuit, Variation(source_impedance_pu=0.4, frequency_hz=2.0))
    assert power_mva(circuit).imag > 20
    for seed in range(3):
        plant = plants.draw(np.random.default_rng(seed), []).circuit
        assert plant.sources[1].l1_h != static.l1_h
        assert power_mva(plant) == pytest.approx(power_mva(circuit), rel=1e-6)
