"""The parameter `weights`: a word for how a pool's shares are set, or the shares themselves."""

import json
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from pydantic import BeforeValidator

from windpool_shared.arrays import Floats, Ints
from windpool_shared.data import pools
from windpool_shared.data.sites import Sites
from windpool_shared.messages import Message
from windpool_shared.phrases import listed, name_key, quoted, suggestion, tidy_name
from windpool_shared.schema import Parameters

AS_BUILT = "capacity"
_ROUNDING = 0.011
"""How far from 1 the sum of shares may be that were copied from a printed table."""
_SLACK = 1e-7
_CHAINED_LABEL = re.compile(r".+/[0-9a-z]+")
"""The name of a sweep, and the id of one of its scenarios."""


@dataclass(frozen=True)
class Terms:
    """The limits that a portfolio's shares were chosen under, with what they need to know of its sites.

    `max_sites` and `min_weight` are not among them: no narrower pool and no size can break those.
    """

    max_weight: float
    capacity_mw: Mapping[str, float]
    """Empty unless `pool_mw` was set."""
    groups: Mapping[str, str]
    max_group_weight: float
    costs: Mapping[str, float]
    max_cost: float | None

    def broken_by(self, shares: Mapping[str, float]) -> dict[str, float]:
        """Return the limits that these shares break, each with its value."""
        broken = {}
        if max(shares.values()) > self.max_weight + _SLACK:
            broken["max_weight"] = self.max_weight
        by_group: dict[str, float] = defaultdict(float)
        for site, group in self.groups.items():
            by_group[group] += shares.get(site, 0.0)
        if max(by_group.values(), default=0.0) > self.max_group_weight + _SLACK:
            broken["max_group_weight"] = self.max_group_weight
        if self.max_cost is not None:
            cost = sum(self.costs[site] * share for site, share in shares.items())
            if cost > self.max_cost + _SLACK * max(map(abs, self.costs.values())):
                broken["max_cost"] = self.max_cost
        return broken

    def largest_pool(self, shares: Mapping[str, float]) -> tuple[float, str]:
        """Return the most MW that the sites can give at these shares, and the site that is full first."""
        return min((self.capacity_mw.get(site, math.inf) / share, site) for site, share in shares.items())


@dataclass(frozen=True)
class Mix:
    """Shares by site that a study file states, or that an earlier sweep has found."""

    label: str
    """What tables show: where the shares come from, or else the shares."""
    shares: Mapping[str, float]
    terms: Terms | None = None

    def text(self) -> str:
        """Return the mix as the value of the parameter `weights`, which `given_mix` reads back."""
        parts = [self.label, self.shares, *([asdict(self.terms)] if self.terms else [])]
        return json.dumps(parts, sort_keys=True, ensure_ascii=False)

    @property
    def is_chained(self) -> bool:
        """Whether a sweep found the shares, as opposed to a study file stating them."""
        return _CHAINED_LABEL.fullmatch(self.label) is not None

    def of(self, names: Sequence[str]) -> Floats:
        """Return the share of each of these sites, which is 0 for a site outside the mix."""
        by_key = {name_key(site): share for site, share in self.shares.items()}
        return np.array([by_key.get(name_key(name), 0.0) for name in names])


def mix_or(*own_words: str) -> BeforeValidator:
    """Return the validator of `weights`: it takes a mix, `capacity` for the fleet as built, or a study's own words."""
    words = list(dict.fromkeys([*own_words, AS_BUILT]))

    def validate(value: object) -> str:
        if isinstance(value, Mapping):
            return _from_table(value).text()
        if isinstance(value, str) and (mix := given_mix(value)):
            _from_table(mix.shares)
            return value
        if isinstance(value, str) and value in words:
            return value
        raise ValueError(
            f'{quoted(value)} will not do. Give {", ".join(map(quoted, words))}, "sweep:NAME" for the shares that a '
            "sweep has found, or shares like { Hitra = 0.7, Fakken = 0.3 }."
        )

    return BeforeValidator(validate)


@lru_cache(maxsize=256)
def given_mix(weights: str) -> Mix | None:
    """Return the mix that a value of `weights` holds, or None if it is a word such as "equal"."""
    try:
        label, shares, *terms = json.loads(weights)
        return Mix(str(label), {site: float(share) for site, share in shares.items()}, *(Terms(**one) for one in terms))
    except (ValueError, TypeError, AttributeError):
        return None


def shares_among(weights: str, sites: Sites, chosen: Ints) -> Floats:
    """Return the chosen sites' shares, summing to 1. They are equal if `weights` says nothing of these sites."""
    shares = np.ones(len(chosen))
    if mix := given_mix(weights):
        shares = mix.of([sites.names[site] for site in chosen])
    elif weights == AS_BUILT:
        shares = sites.capacity_mw[chosen]
    return shares / shares.sum() if shares.sum() > 0 else np.ones(len(chosen)) / max(len(chosen), 1)


def stored_shares(weights: Iterable[Mapping[str, Any]], names: Sequence[str], column: str = "weight") -> Floats:
    """Return the share of each of these sites, from a stored answer's rows of a table of weights."""
    by_site = {row["site"]: row[column] for row in weights}
    return np.array([by_site.get(name, 0.0) for name in names], dtype=float)


def fillable_mw(shares: Floats, capacity_mw: Floats) -> float:
    """Return the largest pool in which no site gives more than its capacity. Unknown capacities set no limit."""
    used = shares > 0
    return float(np.fmin.reduce(capacity_mw[used] / shares[used], initial=math.inf))


def megawatts(size_mw: float) -> str:
    """Write a size with its unit, in whole MW unless it is small: "4,062 MW", "61.5 MW"."""
    return f"{size_mw:,.0f} MW" if size_mw >= 100 else f"{size_mw:.3g} MW"


def chained_limit_mw(weights: str, sites: Sites, chosen: Ints) -> float:
    """Return the most MW that a study may by default spread over the `chosen` sites by these `weights`.

    For a mix that a sweep has found, it is what those sites can fill. For any other shares it is infinite.
    """
    mix = given_mix(weights)
    if mix is None or not mix.is_chained:
        return math.inf
    # Rounded, so that a mix that was chosen for 600 MW gets 600, and not 599.9999999.
    return float(f"{fillable_mw(shares_among(weights, sites, chosen), sites.capacity_mw[chosen]):.8g}")


class MixParameters(Parameters):
    """The parameters of a study that takes `weights`. Its tables show a mix by its label."""

    def row(self) -> dict[str, Any]:
        row = super().row()
        return row | {"weights": mix.label} if (mix := given_mix(row["weights"])) else row


def mix_conflicts(weights: str, pool: str, sites: Sites, capacity_mw: float = 0.0) -> Iterator[Message]:
    """Yield the faults in how `weights` goes with a pool.

    `capacity_mw` is what the study spreads over the pool by these shares, if it has such a size.
    """
    if weights == AS_BUILT:
        yield from _capacity_conflicts(pool, sites)
    if (mix := given_mix(weights)) is None:
        return
    known = sites.label_keys("site")
    if strangers := [site for site in mix.shares if name_key(site) not in known]:
        hint = suggestion(strangers[0], sites.names) if len(sites) else "Name the sites' output in [data]."
        text = f"weights: the data has no site {listed(map(quoted, strangers))}. {hint}"
        yield Message("unknown-site-in-mix", text, sites=strangers, hint=hint)
    elif len(chosen := pools.members(pool, sites)) > 1 and not mix.of([sites.names[site] for site in chosen]).any():
        text = f"weights: no site of the pool {quoted(pool)} has a share in {quoted(mix.label)}. Widen the pool."
        yield Message("mix-outside-pool", text, pool=pool, mix=mix.label)
    elif mix.terms and len(chosen) > 1:
        shares = shares_among(weights, sites, chosen)
        yield from term_conflicts(weights, [sites.names[site] for site in chosen], shares, capacity_mw)


def term_conflicts(weights: str, names: Sequence[str], shares: Floats, capacity_mw: float) -> Iterator[Message]:
    """Yield the limits of a portfolio's mix that it breaks, once a study has rescaled it to these shares and MW."""
    mix = given_mix(weights)
    if mix is None or mix.terms is None:
        return
    by_key = dict(zip(map(name_key, names), shares.tolist(), strict=True))
    rescaled = {site: by_key[name_key(site)] for site in mix.shares if by_key.get(name_key(site))}
    if not rescaled:
        return
    if broken := mix.terms.broken_by(rescaled):
        limits = listed(f"{name} = {value:.10g}" for name, value in broken.items())
        text = (
            f"weights: {quoted(mix.label)} was chosen under {limits}, which its shares break once they are "
            "rescaled to the sites used here. Use all its sites, or run the portfolio on these."
        )
        yield Message("mix-breaks-limits", text, mix=mix.label, limits=broken)
    largest_mw, site = mix.terms.largest_pool(rescaled)
    if capacity_mw > largest_mw * (1 + _SLACK):
        text = (
            f"weights: of {capacity_mw:,.10g} MW, {quoted(mix.label)} would put {capacity_mw * rescaled[site]:,.4g} MW "
            f"on {quoted(site)}, which has {mix.terms.capacity_mw[site]:,.4g}. Take at most {largest_mw:,.7g} MW, or "
            f"run the portfolio with pool_mw = {capacity_mw:.10g}."
        )
        sizes = {"capacity_mw": capacity_mw, "site_mw": mix.terms.capacity_mw[site], "largest_mw": largest_mw}
        yield Message("mix-outgrows-site", text, mix=mix.label, site=site, **sizes)


def _capacity_conflicts(pool: str, sites: Sites) -> Iterator[Message]:
    if not len(sites):
        return
    unknown = [sites.names[site] for site in pools.members(pool, sites) if np.isnan(sites.capacity_mw[site])]
    if unknown:
        text = (
            f'weights: "{AS_BUILT}" needs each site\'s capacity, and there is none for {listed(map(quoted, unknown))}. '
            'Give capacity_mw in a sites table under [data], or set weights = "equal".'
        )
        yield Message("no-capacity", text, key="weights", sites=unknown)


def _from_table(table: Mapping[Any, Any]) -> Mix:
    """Return the mix of a study file's table of shares. Raise ValueError unless they are shares that sum to 1."""
    for site, share in table.items():
        if type(share) not in (int, float) or not 0 <= share <= 1 + 1e-9:
            raise ValueError(f"the share of {site} is {quoted(share)}. Give a number from 0 to 1.")
    if abs((total := math.fsum(table.values())) - 1) > _ROUNDING:
        raise ValueError(f"the shares sum to {total:g}. Make them sum to 1.")
    shares = {tidy_name(str(site)): float(share) for site, share in sorted(table.items()) if share}
    return Mix("|".join(f"{site}={share}" for site, share in shares.items()), shares)
