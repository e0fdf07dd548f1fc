"""Which sites are wind and which are PV, for the studies that treat them differently."""

from dataclasses import replace

import numpy as np

from windpool_shared.arrays import Flags
from windpool_shared.data.dataset import Dataset, Series, Span
from windpool_shared.errors import refusal
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, quoted, words_of
from windpool_shared.times import DAY, WEEK

_PV = {"pv", "rtpv", "solar", "sun", "photovoltaic"}
_WIND = {"wind", "onshore", "offshore"}
_DARK = 0.005


def is_pv(dataset: Dataset) -> Flags:
    """Flag the PV sites: by the sites table's `kind`, or else as dark for hours at the same time of every day."""
    found = dataset.recent.get("is_pv")
    if found is None:
        found = np.array([_is_pv(dataset, site) for site in range(len(dataset.sites))], dtype=bool)
        dataset.recent["is_pv"] = found
    return found


def output_within(dataset: Dataset, span: Span) -> Dataset:
    """Return only the span's output, to tell kinds by. In under a week a calm can pass for night, so then all of it."""
    output = dataset.series["actual"]
    first, end = map(output.steps_before, span)
    if (end - first) * output.step < WEEK or end - first == output.steps:
        return dataset
    within = replace(output, start=output.start + first * output.step, values=output.values[:, first:end])
    return Dataset(replace(dataset.sites, unrated_names=frozenset()), {"actual": within})


def kind_notices(dataset: Dataset) -> list[Message]:
    """Return a notice for each kind that some sites were given by their output alone."""
    notices = []
    for kind, wanted in (("PV", is_pv(dataset)), ("wind", ~is_pv(dataset))):
        if names := [
            name for site, name in enumerate(dataset.sites.names) if wanted[site] and not _label(dataset, site)
        ]:
            guess = f"By their output at night, these count as {kind}: {listed(names)}."
            sentence = f"{guess} If wrong, give the sites table a kind."
            notices.append(Message("kind-guessed", sentence, kind=kind.lower(), sites=names, suggests=["sites"]))
    return notices


def _label(dataset: Dataset, site: int) -> str:
    return dataset.sites.labels["kind"][site] if "kind" in dataset.sites.labels else ""


def _is_pv(dataset: Dataset, site: int) -> bool:
    if label := _label(dataset, site):
        if bool(words_of(label) & _PV) == bool(words_of(label) & _WIND):
            sentence = (
                f'[data] sites: the kind of {dataset.sites.names[site]} is {quoted(label)}. Write "wind" or "pv", '
                "or leave the site out."
            )
            raise refusal("unknown-kind", sentence, site=dataset.sites.names[site], kind=label)
        return bool(words_of(label) & _PV)
    series = dataset.series["actual"]
    return bool(dark_at_night(replace(series, values=series.values[site : site + 1]))[0])


def dark_at_night(series: Series) -> Flags:
    """Flag the rows that have no output for three hours or more at the same time of every day."""
    a_day = max(DAY // series.step, 1)
    days = series.values[:, : series.steps // a_day * a_day].reshape(len(series.values), -1, a_day)
    sums = np.array([np.nansum(one, axis=0) for one in days])
    highest = sums.max(axis=1, keepdims=True)
    return np.asarray((highest[:, 0] > 0) & (np.mean(sums <= _DARK * highest, axis=1) >= 1 / 8))
