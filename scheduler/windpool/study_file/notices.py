"""Notices and faults that take all of a sweep's scenarios to tell, gathered as those are listed."""

from collections.abc import Iterable
from typing import Any

from windpool.reading.spec import DataSpec
from windpool_shared.data.dataset import Dataset
from windpool_shared.errors import InputError
from windpool_shared.schema import Parameters, illustrative_costs
from windpool_shared.study import Study

_SERIES_KEYS = ("forecast", "demand", "price")
_MOST_NOTICES = 10
_LIKE_THE_DOLLAR = (None, "USD", "EUR", "GBP", "CHF", "CAD", "AUD", "NZD", "SGD")
"""The currencies in which a cost that is illustrative in US dollars is of the right order too. None is unknown."""


class ScenarioNotices:
    def __init__(self, study: Study[Any], spec: DataSpec, dataset: Dataset, currency: str | None) -> None:
        self._study, self._currency = study, currency
        self._dollar_defaults = {} if currency in _LIKE_THE_DOLLAR else illustrative_costs(study.parameters)
        self._left_in_dollars: set[str] = set()
        self._notices_of = study.scenario_notices(dataset) if study.scenario_notices else None
        self._found: dict[str, None] = {}
        self._unused = {key for key in _SERIES_KEYS if getattr(spec, key)} if study.series_used else set()

    def add(self, scenarios: Iterable[Parameters]) -> None:
        for scenario in scenarios:
            if self._unused and self._study.series_used:
                self._unused.difference_update(self._study.series_used(scenario))
            if self._dollar_defaults and self._study.costs_used:
                self._left_in_dollars.update(set(self._study.costs_used(scenario)) - scenario.model_fields_set)
            if self._notices_of and len(self._found) < _MOST_NOTICES:
                self._found.update(dict.fromkeys(self._notices_of(scenario)))

    def refuse_dollar_defaults(self) -> None:
        """Raise InputError if a default in US dollars would count as so much of a currency of quite another worth."""
        left = {name: cost for name, cost in self._dollar_defaults.items() if name in self._left_in_dollars}
        if left:
            raise InputError(
                f"[params]: money is in {self._currency}, but these defaults are in US dollars. Convert them, or put "
                "in your own, under [params]:" + "".join(f"\n  {name} = {cost:.10g}" for name, cost in left.items())
            )

    def lines(self) -> list[str]:
        unused = [
            f"[data] {key}: this is read, but no scenario of this {self._study.name} sweep uses it."
            for key in _SERIES_KEYS
            if key in self._unused
        ]
        return [*unused, *self._found]
