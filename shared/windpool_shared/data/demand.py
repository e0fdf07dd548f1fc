"""What the studies that meet demand ask of it."""

from windpool_shared.data.dataset import Dataset
from windpool_shared.data.window import window
from windpool_shared.errors import refusal
from windpool_shared.times import Period, format_instant


def check_demand(dataset: Dataset, names: tuple[str, ...], period: Period, resolution: str) -> None:
    """Refuse demand that is ever negative within the period, or zero throughout."""
    steps = window(dataset, names, period, resolution)
    demand = steps.series["demand"][:, 0]
    if demand.min() < 0:
        when = format_instant(steps.starts[demand.argmin()], dataset.zone)
        sentence = f"[data] demand: it is {demand.min():g} MW at {when}. Give the load itself, not a net load."
        raise refusal("negative-demand", sentence, demand_mw=demand.min(), time=when)
    if not demand.any():
        sentence = f"[data] demand: it is zero throughout {period}. Choose other days, or another file."
        raise refusal("zero-demand", sentence, period=str(period))
