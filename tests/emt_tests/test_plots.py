from matplotlib.figure import Figure
from support import RING

import emt
from emt.plots import plot_record, save_figure


def test_a_name_that_the_font_lacks_gives_no_warning(tmp_path, recwarn):
    figure = Figure(figsize=(1, 1))
    figure.suptitle("北")
    save_figure(figure, tmp_path / "a.png")
    assert not recwarn.list


def test_a_terminal_s_name_stands_above_its_panels_where_a_long_one_fits(tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr("emt.plots.save_figure", lambda figure, path: figures.append(figure))
    fault = {"line": "1-2", "fault_type": "ag", "location": 0.5, "resistance_ohm": 1}
    plot_record(emt.simulate(RING, tmp_path / "a.h5", **fault), 0, tmp_path / "a.png")
    texts = [(panel.get_title("left"), panel.get_ylabel()) for panel in figures[0].axes]
    assert texts == [("terminal 1-2", "kV"), ("", "kA")]
