"""From a view to its chart."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from sweeps._views.boundaries import draw_boundaries
from sweeps._views.chart import Chart
from sweeps._views.curves import draw_curves
from sweeps._views.distribution import draw_distribution
from sweeps._views.heatmap import draw_heatmap
from sweeps._views.progress import draw_progress
from sweeps._views.results import Results
from sweeps._views.selection import Selection
from sweeps._views.view import View, complete

_DRAWERS: dict[str | None, Callable[[Selection], list[Chart]]] = {
    "curves": draw_curves,
    "heatmap": draw_heatmap,
    "boundary": draw_boundaries,
    "distribution": draw_distribution,
    "progress": draw_progress,
}


def draw(results: Results, view: View) -> Chart:
    return draw_slices(results, complete(results, view), {})[0]


def draw_slices(results: Results, view: View, free: Mapping[str, Sequence[Any]]) -> list[Chart]:
    """A complete view at each combination of these values of hidden axes, all on the same scales.

    The combinations come in the order of `itertools.product` over the results' own axes.
    """
    return _DRAWERS[view.kind](Selection(results, replace(view, at={**view.at, **free})))
