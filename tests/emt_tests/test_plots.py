from matplotlib.figure import Figure

from emt.plots import save_figure


def test_a_name_that_the_font_lacks_gives_no_warning(tmp_path, recwarn):
    figure = Figure(figsize=(1, 1))
    figure.suptitle("北")
    save_figure(figure, tmp_path / "a.png")
    assert not recwarn.list
