"""The pictures of --plot. Matplotlib is imported only when one is drawn."""

from __future__ import annotations

import heapq
import textwrap
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from importlib.util import find_spec
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from distsim.cli.streams import replace_file, why_unwritable
from distsim.errors import InputError
from distsim.formats.text import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".svg", ".pdf")
_PLAIN, _MARKED = "#3b75af", "#e0701b"
_MOST_BARS, _MOST_ROWS, _MOST_PEAKS = 48, 30, 64
_TITLE_WIDTH = 85
# Matplotlib has ten colours, and markers closer than this hide the line.
_MOST_NAMED_LINES, _MOST_MARKERS = 10, 60


def check_plot(file: str) -> None:
    """Refuses before the run what would fail after it."""
    is_known = Path(file).suffix.lower() in _FORMATS
    if cause := why_unwritable(file) if is_known else "the name must end in .png, .svg or .pdf":
        raise InputError(f"cannot plot to {file}: {cause}")
    if find_spec("matplotlib") is None:
        raise InputError("--plot needs Matplotlib: pip install 'distsim[plot]'")


def plot_counts(file: str, counts: Mapping[str, int], title: str = "", marked: Collection[str] = ()) -> None:
    """A bar for each bit string or, where there are too many to name, a line at each one's value."""
    length = max(map(len, counts), default=0)
    # A float cannot tell longer values apart.
    by_value = len(counts) > _MOST_BARS and length <= 53
    shown = sorted(counts if by_value else heapq.nlargest(_MOST_BARS, counts, key=counts.__getitem__))
    places = {key: int(key.replace(" ", "") or "0", 2) if by_value else place for place, key in enumerate(shown)}
    title = title or f"{sum(counts.values()):,} shots"
    if len(shown) < len(counts):
        title += f" (the {len(shown)} commonest of {len(counts):,} outcomes)"

    upright = not by_value and (length + 2) * len(shown) > 80
    with _figure(file, title, height=4.5 + 0.08 * min(length, 64) * upright) as axes:
        for is_marked, colour, label in ((False, _PLAIN, "other values"), (True, _MARKED, "solutions")):
            keys = [key for key in shown if (key in marked) == is_marked]
            positions, heights = [places[key] for key in keys], [counts[key] for key in keys]
            if keys and by_value:
                _stems(axes, positions, heights, colour, label)
            elif keys:
                axes.bar(positions, heights, color=colour, label=label)
        if not by_value:
            names = [key if length <= 64 else f"{key[:31]}…{key[-32:]}" for key in shown]
            axes.set_xticks(range(len(shown)), names, rotation=90 * upright, family="monospace", size=9)
            margin = max(0.7, (6 - len(shown)) / 2)
            axes.set_xlim(-margin, len(shown) - 1 + margin)
        axes.set(xlabel="measured value" if by_value else "measured bits", ylabel="shots", ylim=(0, None))
        axes.locator_params("y", integer=True)
        _legend(axes, bool(marked))


def plot_phases(file: str, counts: Mapping[int, int], bits: int, order: int | None, title: str) -> None:
    """Order finding's measured values as fractions of 2^bits, with the multiples of 1/order marked."""
    with _figure(file, title) as axes:
        _stems(axes, [value / 2**bits for value in counts], list(counts.values()), _PLAIN, "measured")
        if order:
            # Where the multiples would fill the picture, those nearest to the commonest outcomes stand for them.
            commonest = heapq.nlargest(_MOST_PEAKS, counts, key=counts.__getitem__)
            nearest = {round(value * order / 2**bits) for value in commonest}
            peaks = [s / order for s in (range(order) if order <= _MOST_PEAKS else nearest)]
            label = f"{'nearest ' * (order > _MOST_PEAKS)}multiples of 1/{order}"
            along = axes.get_xaxis_transform()
            axes.vlines(peaks, 0, 1, _MARKED, "dashed", label=label, transform=along, linewidth=1, zorder=1)
            if order <= 16:
                axes.set_xticks([*peaks, 1], ["0", *(f"{s}/{order}" for s in range(1, order)), "1"])
        axes.set(xlabel=f"measured value / {2**bits:,}", ylabel="shots", xlim=(-0.02, 1.02), ylim=(0, None))
        axes.locator_params("y", integer=True)
        _legend(axes, order is not None)


def plot_rows(file: str, names: Sequence[str], counts: Sequence[int], title: str) -> None:
    """How many searches ended on each row. The first is the best."""
    shown = min(len(names), _MOST_ROWS)
    if shown < len(names):
        title += f" (the best {shown} of {len(names):,} rows found)"
    with _figure(file, title, height=1.8 + 0.28 * shown) as axes:
        bars = axes.barh(range(shown), counts[:shown], color=[_MARKED, *[_PLAIN] * shown])
        axes.bar_label(bars, padding=3)
        axes.set_yticks(range(shown), [printable(name) for name in names[:shown]])
        axes.set(xlabel="searches that ended on the row", xlim=(0, None if shown else 1), ylim=(shown - 0.3, -0.7))
        axes.locator_params("x", integer=True)


def plot_series(
    file: str, axis: str, points: Sequence[float], names: Sequence[str], series: Sequence[Sequence[float]]
) -> None:
    """A line for each observable or, where there are too many to tell apart, a row of colours for each."""
    columns = list(zip(*series, strict=True))
    with _figure(file, f"{names[0] if len(names) == 1 else 'Means'} against {axis}") as axes:
        if len(names) > _MOST_NAMED_LINES:
            mesh = axes.pcolormesh(points, range(1, len(names) + 1), columns, shading="nearest", rasterized=True)
            axes.figure.colorbar(mesh, label="mean")
            axes.set(xlabel=axis, ylabel="observable")
            axes.locator_params("y", integer=True)
        else:
            marker = "o" if len(points) <= _MOST_MARKERS else ""
            lines = [axes.plot(points, column, marker=marker, markersize=3)[0] for column in columns]
            axes.set(xlabel=axis, ylabel="mean")
            if len(names) > 1:
                axes.figure.legend(lines, names, loc="outside right center", frameon=False)
        axes.locator_params("x", integer=isinstance(points, range))


def plot_levels(file: str, energies: Sequence[float], title: str) -> None:
    """A bar at each one's energy, side by side, so that degenerate levels show."""
    with _figure(file, f"The lowest levels ({title})") as axes:
        places = range(len(energies))
        axes.hlines(energies, [place - 0.4 for place in places], [place + 0.4 for place in places], _PLAIN, linewidth=3)
        for place, energy in enumerate(energies if len(energies) <= _MOST_NAMED_LINES else ()):
            axes.annotate(f"{energy:z.6g}", (place, energy), (0, 5), textcoords="offset points", ha="center")
        axes.set(xlabel="level", ylabel="energy")
        axes.margins(y=0.1)
        axes.locator_params("x", integer=True, min_n_ticks=1)


def _stems(axes: Axes, positions: Sequence[float], heights: Sequence[int], colour: str, label: str) -> None:
    many = len(positions) > 4096
    axes.vlines(positions, 0, heights, colour, label=label, linewidth=3 if len(positions) < 128 else 1, rasterized=many)


def _legend(axes: Axes, wanted: bool) -> None:
    if wanted:
        axes.figure.legend(loc="outside lower center", ncols=2, frameon=False)


@contextmanager
def _figure(file: str, title: str, height: float = 4.5) -> Iterator[Axes]:
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    picture = BytesIO()
    # A name from a table is text, even with dollar signs in it; and a letter that the font lacks is no error.
    with rc_context({"text.parse_math": False, "text.usetex": False}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(9, height), layout="constrained")
        # Matplotlib's own wrapping reads text between two dollar signs as a formula, whatever the settings say.
        figure.suptitle(textwrap.fill(printable(title), _TITLE_WIDTH))
        axes = figure.add_subplot()
        axes.spines[["top", "right"]].set_visible(False)
        yield axes
        figure.savefig(picture, format=Path(file).suffix[1:].lower(), dpi=130)
    try:
        replace_file(file, picture.getvalue())
    except OSError as error:
        raise InputError(f"cannot plot to {file}: {(error.strerror or str(error)).lower()}") from None
