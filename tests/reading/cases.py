"""Small MATPOWER cases, written from the few columns that matter."""


def case_text(buses, branches, generators, costs, more=""):
    """Return the text of a case. The values in brackets may be left off a row's end.

    buses       number, Pd, [Gs, type]
    branches    from, to, x, rateA, [tap, shift in degrees, status]
    generators  bus, Pmax, [Pmin, status]
    costs       for each generator a price, or a whole row of gencost
    """
    costs = [cost if isinstance(cost, list | tuple) else (2, 0, 0, 2, cost, 0) for cost in costs]
    width = max(map(len, costs), default=0)
    tables = {
        "bus": [_bus(*row) for row in buses],
        "gen": [_generator(*row) for row in generators],
        "branch": [_branch(*row) for row in branches],
        "gencost": [(*cost, *[0] * (width - len(cost))) for cost in costs],
    }
    lines = ["function mpc = small", "mpc.version = '2';", "mpc.baseMVA = 100;"]
    for name, rows in tables.items():
        lines += [f"mpc.{name} = [", *("".join(f"\t{cell}" for cell in row) + ";" for row in rows), "];"]
    return "\n".join([*lines, more])


def _bus(number, load_mw, shunt_mw=0, kind=1):
    return number, kind, load_mw, 0, shunt_mw, 0, 1, 1, 0, 230, 1, 1.1, 0.9


def _generator(bus, most_mw, least_mw=0, status=1):
    return bus, 0, 0, 0, 0, 1, 100, status, most_mw, least_mw


def _branch(start, end, reactance, limit_mw, tap=0, shift=0, status=1):
    return start, end, 0, reactance, 0, limit_mw, 0, 0, tap, shift, status, -360, 360
