"""The figure of a scenario: the fitted course beside the changed one."""

from collections.abc import Iterator

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from undercount.core.data.surveillance import Surveillance
from undercount.core.results.quantities import AS_FITTED
from undercount.report.figures.charts import drawing, style
from undercount.report.wording.rounding import day, number

_CAUTION = "A what-if under the model, not a forecast"


def plot_scenario(rows: pd.DataFrame) -> Figure:
    """Each quantity's two courses, from one region's rows of scenarios.csv."""
    groups = list(rows.groupby("quantity", sort=False))
    figure, grid = style.new_figure(len(groups), size=(8, 3.2 * len(groups)))
    for axes, (quantity, table) in zip(grid, groups, strict=True):
        _draw(axes, table, title=str(quantity).capitalize())
    style.heading(figure, f"{rows['region'].iloc[0]}: {_CAUTION.lower()}")
    return figure


def scenario_panels(data: Surveillance, rows: pd.DataFrame) -> Iterator[drawing.Panel]:
    """The same for the page, a panel for each quantity."""
    for quantity, table in rows.groupby("quantity", sort=False):
        figure, (axes,) = style.new_figure()
        _draw(axes, table)
        fitted, changed = (course.iloc[-1] for _, course in table.groupby("scenario", sort=False))
        caption = (
            f"With {changed['scenario']}, there would be about {number(changed['estimate'])} "
            f"{quantity} a day on {day(changed['date'])}, against {number(fitted['estimate'])} "
            f"as fitted. {_CAUTION}."
        )
        alt = f"Chart of daily {quantity}, as fitted and in the scenario. {caption}"
        yield drawing.Panel(f"{str(quantity).capitalize()}, what if", alt, figure, caption)


def _draw(axes: Axes, table: pd.DataFrame, title: str = "") -> None:
    for label, course in table.groupby("scenario", sort=False):
        colour = style.BLUE if label == AS_FITTED else style.VERMILION
        lines = len(axes.lines)
        drawing.draw_ribbon(axes, course, colour=colour, label=str(label).capitalize())
        if label != AS_FITTED:
            axes.lines[lines].set(marker="o", markevery=0.08, markersize=4)
    style.value_axis(axes, "count")
    # The far end of a wide interval must not flatten both courses.
    top = min(table["upper_95"].max(), 1.5 * table["upper_50"].max())
    axes.set_ylim(0, 1.05 * top if top > 0 else None)
    style.finish(axes, title=title, ylabel="Per day")
