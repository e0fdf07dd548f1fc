"""Writes docs/reference from the studies' schemas. A test fails while those pages are stale.

uv run python -m tests.reference
"""

import json
import typing
from pathlib import Path

from windpool.analysis import sensitivity
from windpool.outputs import all_tables, find_outputs
from windpool_shared.schema import LIMITS, parameter_facts
from windpool_shared.studies import find_study, study_names

FOLDER = Path(__file__).parents[1] / "docs/reference"
COMMON = ("scenario", "status", "gap", "message", "solver", "seconds", "machine", "threads")


def table(header, rows):
    lines = [header, ["---"] * len(header), *([cell.replace("|", "\\|") for cell in row] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def parameter_row(study, name, field):
    default = "" if field.default is None else f"`{json.dumps(field.default).removesuffix('.0')}`"
    notes = [field.description]
    if typing.get_origin(field.annotation) is typing.Literal:
        notes.append(f"One of {', '.join(f'`{word}`' for word in typing.get_args(field.annotation))}.")
    limits = [
        f"{words} {getattr(rule, key):,.10g}"
        for rule in field.metadata
        for key, words in LIMITS.items()
        if hasattr(rule, key) and abs(getattr(rule, key)) < 1e6
    ]
    if aliases := [f"`{alias}`" for alias, own in study.aliases.items() if own == name]:
        notes.append(f"Also {' or '.join(aliases)}.")
    shown = default if len(default) < 30 else f"[see there](../{study.name}.md)"
    facts = parameter_facts(study.parameters, name)
    shown += " †" * facts.get("illustrative", False)
    unit = f"money {facts['unit']}".strip() if facts.get("money") else facts["unit"]
    return [f"`{name}`", shown, unit, ", ".join(limits), " ".join(notes)]


def column_row(column):
    """Return a column's cells. A share is stored as a fraction, whatever it is shown as."""
    unit = column.unit.symbol
    if column.unit.is_money:
        unit = f"money {unit}".strip()
    elif column.unit.is_percent:
        unit = f"fraction{unit.removeprefix('%')}" if unit.startswith("%") else f"fraction {unit}".strip()
    return [f"`{column.name}`", column.label, unit, column.description]


def page(name):
    study = find_study(name)
    settings = {column.name for column in study.parameter_columns()}
    parts = [
        f"# {name}: parameters and tables",
        f"Look up here what a study file for {name} can set, and the tables that you can query. For example:",
        f'```\nwindpool query "select sweep, scenario, {find_outputs(name).metric} from {name} limit 10"\n```',
        f"[The study's page](../{name}.md) explains the model. `python -m tests.reference` generates this page.",
        "## Parameters",
        table(
            ["Parameter", "Default", "Unit", "Range", "Meaning"],
            [parameter_row(study, *item) for item in study.parameters.model_fields.items()],
        ),
    ]
    if "†" in parts[-1]:
        parts.append("† [Illustrative](../glossary.md#money): set your own. Costs and prices are in US dollars.")
    for own, columns in all_tables(study).items():
        if own == name:
            lead = "A row a scenario, with every parameter and the [common columns](../results.md#common-columns)."
            columns = [column for column in columns if column.name not in {*settings, *COMMON}]
        elif own in study.details:
            lead, columns = "Several rows for each `scenario`.", columns[1:]
            lead += " Only with `keep_dispatch`." * own.endswith(("_dispatch", "_units"))
        elif own == sensitivity.TABLE:
            lead = f"[The parameters, ranked](../sensitivity.md) by `{find_outputs(name).metric}`, "
            lead += "unless `[sensitivity] metrics` names others."
        else:
            keys = [column for column in columns if column in study.parameter_columns()]
            lead = "Made from the whole sweep."
            named = ", ".join(f"`{key.name}`" for key in keys) if len(keys) < 12 else "the parameters"
            lead += f" It also has {named}." if keys else ""
            columns = [column for column in columns if column not in keys]
        parts += [f"## `{own}`", lead, table(["Column", "Label", "Unit", "Meaning"], map(column_row, columns))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for name in study_names():
        (FOLDER / f"{name}.md").write_text(page(name), encoding="utf-8")
