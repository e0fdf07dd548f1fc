"""The `lstm` ensemble. Only this module needs PyTorch."""

import itertools

import numpy as np
import torch

from windpool_shared.arrays import Floats
from windpool_shared.studies.hybrid.parameters import HybridParameters
from windpool_shared.studies.hybrid.training_set import LAGS, TrainingSet

# Layers, learning rates and widths: 36 in all, and more networks start over with other seeds.
_SHAPES = list(itertools.product((1, 2), (0.02, 0.01, 0.04), (16, 24, 32, 12, 48, 8)))
_BATCH = 128
_HELD_OUT = 5
"""Every so many days, one is held out to choose the networks on."""


class Network:
    def __init__(self, layers: int, width: int, leads: int) -> None:
        self.memory = torch.nn.LSTM(4, width, layers, batch_first=True)
        self.head = torch.nn.Linear(width, 2 * leads)

    def change(self, inputs: torch.Tensor) -> torch.Tensor:
        change: torch.Tensor = self.head(self.memory(inputs)[0][:, -1]).reshape(len(inputs), -1, 2)
        return change

    def __call__(self, hours: TrainingSet) -> Floats:
        with torch.no_grad():
            return np.asarray(self.change(_inputs(hours)).numpy(), dtype=np.float64)


def trained_networks(training_set: TrainingSet, parameters: HybridParameters) -> list[Network]:
    """Train networks, and return those of least error on held-out days. PyTorch's seed and threads are restored."""
    held_out = np.arange(len(training_set.clock)) // 24 % _HELD_OUT == _HELD_OUT - 1
    training, validation = training_set.only(~held_out), training_set.only(held_out)
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(parameters.seed)
            shapes = itertools.islice(itertools.cycle(_SHAPES), parameters.networks)
            networks = [_train_network(training, *shape, parameters.training_steps) for shape in shapes]
        networks.sort(key=lambda network: float(np.abs(network(validation) - validation.change).mean()))
    finally:
        torch.set_num_threads(threads)
    return networks[: parameters.networks_kept]


def _train_network(training_set: TrainingSet, layers: int, rate: float, width: int, steps: int) -> Network:
    network = Network(layers, width, training_set.leads)
    inputs, targets = _inputs(training_set), torch.from_numpy(training_set.change).float()
    optimiser = torch.optim.Adam([*network.memory.parameters(), *network.head.parameters()], rate)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for batch in torch.randint(len(inputs), (steps, _BATCH)):
        optimiser.zero_grad()
        loss = torch.nn.functional.smooth_l1_loss(network.change(inputs[batch]), targets[batch], beta=0.05)
        torch.autograd.backward(loss)
        optimiser.step()
        schedule.step()
    return network


def _inputs(hours: TrainingSet) -> torch.Tensor:
    angle = 2 * np.pi / 24 * (hours.clock[:, None] + np.arange(1 - LAGS, 1))
    return torch.from_numpy(np.dstack([3 * hours.past - 1, np.sin(angle), np.cos(angle)])).float()
