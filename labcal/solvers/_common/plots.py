"""The plots by which a fit is judged: its residuals, and the rule for its order."""

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array, Axis, Plot, Series

MOST_PLOTTED = 5000


def residual_plot(
    reading: Array, residuals: dict[str, Array], outliers: list[int], unit: str
) -> Plot:
    """`residuals` holds one or two sets by their labels. Of very many, an even share is drawn."""
    shown = slice(None, None, -(-len(reading) // MOST_PLOTTED))
    series = [
        Series(label, "points", reading[shown], values[shown], "second" if index else "measured")
        for index, (label, values) in enumerate(residuals.items())
    ]
    if outliers:
        worst = [max((values[i] for values in residuals.values()), key=abs) for i in outliers]
        series.append(Series("Outliers", "points", reading[outliers], np.array(worst), "flagged"))
    return Plot("Residuals", Axis("Reading", unit), Axis("Residual", unit), tuple(series))


def changes(curves: Array) -> Array:
    """The rms change from each row's curve to the next; never zero, for a logarithmic axis."""
    change = np.sqrt(np.mean(np.diff(curves, axis=0) ** 2, axis=1))
    return np.asarray(np.maximum(change, 1e-16 * np.abs(curves[0]).max() + 1e-100))


def order_plot(orders: NDArray[np.int_], curves: Array, chosen: int, unit: str) -> Plot:
    """The order rule: stop in the valley. `curves` has a row for each of the `orders`."""
    x, change = orders[:-1].astype(float), changes(curves)
    series = [Series("Change to the next order", "line", x, change)]
    if chosen in x:
        series.append(Series("Order used", "points", x[x == chosen], change[x == chosen], "check"))
    y_axis = Axis("Rms change in the curve", unit, log=True)
    return Plot("Choice of order", Axis("Order"), y_axis, tuple(series), on_certificate=False)
