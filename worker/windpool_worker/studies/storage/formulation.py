"""The storage MILP as it is written down. The fast path must equal it."""

import numpy as np

from windpool_shared.studies.storage.metrics import battery_of
from windpool_shared.studies.storage.problem import Microgrid
from windpool_worker.constraints.battery import BatteryFlows, add_battery, forbid_both
from windpool_worker.solvers import Block, Model


def plain_model(microgrid: Microgrid, modules: int | str) -> tuple[Model, Block, BatteryFlows]:
    """Return the model, its number of modules N, and its battery. Beside the battery's rows, in steps of Δ hours:

    minimise    module_cost·N + Δ·Σ (buy_price·bought − sell_price·sold)
    output      direct + charge + sold + curtailed = output
    demand      inverter_efficiency·(direct + discharge) + bought = demand
    """
    steps, hours, efficiency = len(microgrid.output), microgrid.hours, microgrid.inverter_efficiency
    model = Model()
    least, most = {"optimal": (0, np.inf), "unlimited": (0, 0)}[modules] if isinstance(modules, str) else (modules,) * 2
    count = model.variables("modules", 1, cost=microgrid.module_cost, lower=least, upper=most, integer=True)
    if modules == "unlimited":
        flows = add_battery(model, battery_of(microgrid, None), steps, hours)
    else:
        flows = add_battery(model, microgrid.module, steps, hours, count=count)
    forbid_both(model, flows, microgrid.output, microgrid.need)
    direct, curtailed = model.variables("direct", steps), model.variables("curtailed", steps)
    bought = model.variables("bought", steps, cost=hours * microgrid.buy_price)
    sold = model.variables("sold", steps, cost=-hours * microgrid.sell_price, upper=microgrid.sellable)
    model.equal("output", {direct: 1.0, flows.charge: 1.0, sold: 1.0, curtailed: 1.0}, microgrid.output)
    model.equal("demand", {direct: efficiency, flows.discharge: efficiency, bought: 1.0}, microgrid.demand)
    return model, count, flows
