"""Which shard solves which scenario. That never depends on what is answered, so shards agree without talking."""

import bisect
import itertools
import json
import math
import re
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from windpool.dispatch.ordering import neighbours_together
from windpool.study_file.checking import CheckedStudy
from windpool_shared.arrays import Ints
from windpool_shared.errors import refusal
from windpool_shared.phrases import quoted

MOST_SHARDS = 100_000
_MOST_LAPS = 8
_MOST_TO_REORDER = 100_000
"""In a larger sweep, any stretch of the list holds near neighbours enough."""


class Shard(NamedTuple):
    number: int
    """Counted from 1."""
    total: int

    def __str__(self) -> str:
        return f"{self.number}/{self.total}"


def parse_shard(given: str | tuple[int, int]) -> Shard:
    """Return the shard that "3/100" or (3, 100) names. Raises InputError if there is no such shard."""
    text = "/".join(map(str, given)) if isinstance(given, tuple) else str(given)
    if not (found := re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)):
        hint = "Give its number and how many there are, as in --shard 3/100."
    elif not 1 <= (shard := Shard(int(found[1]), int(found[2]))).total <= MOST_SHARDS:
        hint = f"After the slash, give how many there are: from 1 to {MOST_SHARDS:,}."
    elif not 1 <= shard.number <= shard.total:
        total = shard.total
        hint = f"They count from 1/{total} to {total}/{total}. In SLURM, that is --array=1-{total}."
    else:
        return shard
    raise refusal("bad-shard", f"--shard: there is no shard {quoted(text)}. {hint}", shard=text)


def shard_numbers(checked: CheckedStudy, total: int) -> Ints:
    """Return, for each scenario of the list, the number of the shard that solves it.

    The scenarios of the study file, the runs of sites alone and the baselines differ widely in cost, so each shard
    gets its share of each kind.
    """
    scenarios = checked.scenarios
    baselines = len(scenarios) - checked.listing.baselines
    numbers = deal([0, _first_site_alone(checked, baselines), baselines, len(scenarios)], total)
    if checked.study.own and len(scenarios) <= _MOST_TO_REORDER:
        # A user's model starts from its last solution, and a sample lists its points in no useful order.
        path = [neighbours_together(part)["scenario"] for part in scenarios.parts()]
        places = [pc.index_in(ids, scenarios.ids).to_numpy() for ids in path]
        numbers[np.concatenate(places)] = numbers.copy()
    return numbers


def deal(bounds: list[int], total: int) -> Ints:
    """Deal out the places between each two bounds to the shards, in a few long runs. Shares differ by one at most.

    A run keeps a set-up's scenarios together. The laps go to and fro, which evens out a cost that grows along the list.
    """
    dealt = []
    for start, end in itertools.pairwise(bounds):
        share, spare = divmod(end - start, total)
        shares = share + (np.arange(total) < spare)
        # The spare places go to the shards that had none of the last kind.
        numbers = (start + np.arange(total)) % total + 1
        laps = min(2 * (math.isqrt(share) // 4), _MOST_LAPS) or 1
        for lap in range(laps):
            lengths, way = shares * (lap + 1) // laps - shares * lap // laps, -1 if lap % 2 else 1
            dealt.append(np.repeat(numbers[::way], lengths[::way]))
    return np.concatenate(dealt)


def _first_site_alone(checked: CheckedStudy, end: int) -> int:
    """Return where the runs of single sites begin that the study has added, or `end` if there are none."""
    if "pool" not in checked.study.setup:
        return end
    asked = {setup.pool for setup in checked.setups}

    def is_added(place: int) -> bool:
        return json.loads(checked.scenarios.parameters_at(np.array([place]))[0].as_py())["pool"] not in asked

    return bisect.bisect_left(range(end), True, key=is_added)
