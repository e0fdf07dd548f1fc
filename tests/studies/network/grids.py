"""Small grids as data sets: stated by hand, or drawn at random with every awkward feature."""

from dataclasses import replace

import numpy as np

from tests.studies.solving import dataset
from windpool_shared.data.network import Buses, CostPieces, Generators, Lines, Network


def on_grid(load_mw, lines, generators, site_buses, capacity_mw=100.0, shunt_mw=0.0, offers=None, **series):
    """Return sites on a grid. Buses are positions here, and are numbered from 1.

    lines         start, end, reactance, limit, shift in radians
    generators    bus, MW, price
    """
    count, data = len(load_mw), dataset(**series)
    start, end, reactance, limit_mw, shift = np.array(lines, dtype=float).reshape(-1, 5).T
    bus, mw, price = np.array(generators, dtype=float).reshape(-1, 3).T
    ends = [sorted(pair) for pair in zip(start.astype(int) + 1, end.astype(int) + 1, strict=True)]
    names = [
        f"{a}-{b}" + (f"#{ends[: n + 1].count([a, b])}" if ends.count([a, b]) > 1 else "")
        for n, (a, b) in enumerate(ends)
    ]
    unknown = np.full(count, np.nan)
    network = Network(
        100.0,
        Buses(np.arange(count) + 1, np.array(load_mw, dtype=float), np.zeros(count) + shunt_mw, unknown, unknown),
        Lines(names, start.astype(int), end.astype(int), reactance, shift, limit_mw),
        Generators([f"gen {n + 1}" for n in range(len(bus))], [""] * len(bus), bus.astype(int), mw),
        CostPieces(np.arange(len(bus)), mw, price),
        np.array(site_buses),
    )
    sites = replace(data.sites, capacity_mw=np.zeros(len(site_buses)) + capacity_mw)
    if offers is not None:
        sites.labels["offer"] = [str(offer) for offer in offers]
    return replace(data, sites=sites, network=network)


def random_grid(seed, buses=6, sites=4, steps=12, ties=False, forced_flows=False, step=3_600):
    """Return a meshed grid with twin circuits, a line of no reactance and lines with no limit.

    With `ties`, all numbers are round, so that offers are equal and limits are met exactly. `forced_flows` adds phase
    shifts and negative load, which may leave no dispatch.
    """
    random = np.random.default_rng(seed)

    def draw(low, high, size, unit):
        values = random.uniform(low, high, size)
        return unit * (values / unit).round() if ties else values

    ends = [(random.integers(bus), bus) for bus in range(1, buses)]
    ends += [random.choice(buses, 2, replace=False) for _ in range(buses // 2)]
    limits = np.where(random.random(len(ends)) < 0.2, np.inf, draw(20, 90, len(ends), 25))
    shifts = forced_flows * random.choice([0, 0, 0.05, -0.1], len(ends))
    lines = np.column_stack([np.reshape(ends, (-1, 2)), draw(0.1, 0.3, len(ends), 0.1), limits, shifts])
    if buses > 2:
        lines[1, 2] = 0.0
        lines = np.vstack([lines, lines[0]])
    load_mw = draw(0, 100, buses, 25) * (random.random(buses) < 0.7) - forced_flows * 25 * (random.random(buses) < 0.3)
    load_mw[0] += 25 + max(-load_mw.sum(), 0)
    count = random.integers(buses + 2)
    generators = np.column_stack(
        [random.integers(buses, size=count), draw(25, 150, count, 25), draw(-5, 60, count, 20)]
    )
    forecast, actual = draw(-0.1, 1, (2, sites, steps), 0.25)
    return on_grid(
        load_mw,
        lines,
        generators,
        random.integers(buses, size=sites),
        shunt_mw=draw(0, 15, buses, 25) * (random.random(buses) < 0.3),
        offers=draw(-15, 15, sites, 20),
        actual=actual,
        forecast=forecast,
        demand=load_mw.sum() * draw(0.3, 1.5, steps, 0.5),
        step=step,
    )
