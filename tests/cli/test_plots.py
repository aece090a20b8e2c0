import matplotlib
import pytest

from distsim import InputError
from distsim.cli.plots import check_plot, plot_counts, plot_phases, plot_rows


@pytest.fixture
def svg(tmp_path):
    """Draws with one of the functions, and gives the SVG with its text kept as text."""

    def svg(plot, *arguments):
        with matplotlib.rc_context({"svg.fonttype": "none"}):
            plot(str(tmp_path / "plot.svg"), *arguments)
        return (tmp_path / "plot.svg").read_text()

    return svg


@pytest.mark.parametrize(("name", "start"), [("a.png", b"\x89PNG"), ("a.PDF", b"%PDF")])
def test_formats(tmp_path, name, start):
    check_plot(str(tmp_path / name))
    plot_counts(str(tmp_path / name), {"0 1": 3, "1 0": 5})
    assert (tmp_path / name).read_bytes().startswith(start)


def test_marks(svg):
    assert ">solutions<" in svg(plot_counts, {"01": 9, "10": 1}, "Grover", {"01"})
    picture = svg(plot_phases, {0: 3, 64: 5}, 8, 4, "Shor")
    assert ">multiples of 1/4<" in picture and ">3/4<" in picture


def test_many_outcomes(svg):
    assert ">measured value<" in svg(plot_counts, {f"{value:010b}": 1 for value in range(500)})
    assert "48 commonest of 50" in svg(plot_counts, {f"{value:0100b}": 1 for value in range(50)})


def test_a_title_with_dollar_signs_is_no_formula(svg):
    assert ">Cost ($) as % of budget ($)<" in svg(plot_rows, ["a"], [1], "Cost ($) as % of budget ($)")


def test_names_stay_text(svg):
    picture = svg(plot_rows, [r"$\frac{$", "<b>\x00", "茶"], [3, 2, 1], "$5 or $6")
    assert all(text in picture for text in (r">$\frac{$<", r">&lt;b&gt;\x00<", ">$5 or $6<"))


@pytest.mark.parametrize(("name", "message"), [("a.jpg", "must end in"), ("no/a.png", "there is no folder")])
def test_bad_names_are_refused_before_the_run(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        check_plot(str(tmp_path / name))
