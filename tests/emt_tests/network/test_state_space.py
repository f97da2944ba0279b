import numpy as np
import pytest

import emt


@pytest.mark.parametrize("location", [0.0, 0.5, 1.0])
@pytest.mark.parametrize("line", ["2-3", "3-2"])
def test_the_line_current_flows_away_from_the_relay(line, location):
    model = emt.state_space(emt.load_case("ieee14-gfm"), line, "ag", location, 1e9)
    series_a = model.state_phasors[model.line_current]
    terminal_a = model.H_phases[3:] @ model.state_phasors
    assert abs(series_a / terminal_a - 1).max() < 0.05  # they differ by the charging current


def test_the_zero_sequence_of_an_emf_drives_a_machine_and_neither_kind_of_inverter():
    model = emt.state_space(emt.load_case("ieee14-mixed"), "2-3", "ag", 0.5, 1.0)
    of_source = model.B.reshape(len(model.B), -1, 3)
    driven = abs(of_source.sum(axis=2)).max(axis=0) > 1e-9 * abs(of_source).max(axis=(0, 2))
    machines = [bool(source.machine) for source in emt.load_case("ieee14-mixed").sources]
    np.testing.assert_array_equal(driven, machines)
