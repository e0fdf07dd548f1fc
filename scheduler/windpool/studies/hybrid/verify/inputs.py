"""The hours that a plant is run through, set against the data. Weather and its samples are taken as they were made."""

from windpool.verify.inputs import check_input, given_shares
from windpool_shared.data.dataset import Dataset
from windpool_shared.studies.hybrid.operation import Outlook
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.resource import SAMPLED, TARIFF
from windpool_shared.weather.power import has_weather


def checked_outlook(parameters: HybridParameters, dataset: Dataset) -> Outlook:
    outlook = Outlook(parameters, dataset)
    runs, resource = outlook.runs, outlook.resource
    if parameters.weather_samples:
        by_season = runs.counts.reshape(len(SAMPLED), -1).sum(axis=1)
        check_input("seasons", by_season, [len(seasons) for seasons in SAMPLED.values()])
        return outlook
    steps = resource.steps
    prices = steps.series["price"].ravel() if "price" in dataset.series else TARIFF[steps.clock]
    check_input("hours", runs.counts, [1])
    check_input("price", runs.realised_prices, [prices])
    if not has_weather(dataset):
        for found, sites in zip(runs.factors[0].T, resource.sites, strict=True):
            shares = given_shares(parameters.weights, resource.dataset.sites, sites)
            check_input("output", found, steps.actual[:, sites].clip(min=0) @ shares)
    return outlook
