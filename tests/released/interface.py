"""The product's public interface as flat facts, such as `"parameter storage.alpha": 0.9`.

To record a release: python -m tests.released.interface tests/released/COMMIT.json
"""

import dataclasses
import enum
import inspect
import json
import sys
import typing
from pathlib import Path

import typer.main

import windpool
from windpool.cli import app
from windpool.outputs import all_tables
from windpool.reading.spec import DataSpec
from windpool.study_file import checking
from windpool_shared.components.thermal_unit import Unit
from windpool_shared.studies import find_study, study_names
from windpool_shared.study import no_correction

DATA_DIGEST = "aaaaaaaaaaaaaaaa"
FIRST_REVISION = 1


def command_facts():
    root = typer.main.get_command(app)
    for name, command in {"windpool": root, **root.commands}.items():
        yield f"command {name}", True
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for position, argument in enumerate(arguments):
            yield f"command {name} argument {position}", {"required": argument.required, "default": argument.default}
        for option in (one for one in command.params if one.param_type_name == "option"):
            settings = {"default": option.default, "variable": option.envvar, "flag": option.is_flag}
            for flag in (*option.opts, *option.secondary_opts):
                yield f"command {name} {flag}", settings | {"repeats": option.multiple, "required": option.required}
                for choice in choices_of(command, option):
                    yield f"command {name} {flag} {choice}", True


def choices_of(command, option):
    annotation = inspect.signature(command.callback).parameters[option.name].annotation
    declared = typing.get_args(annotation)[0]
    kinds = typing.get_args(declared) or [declared]
    return [member.value for kind in kinds if isinstance(kind, enum.EnumType) for member in kind]


def argument_facts(name, function):
    arguments = inspect.signature(function).parameters.values()
    yield f"python {name} requires", [one.name for one in arguments if one.default is one.empty]
    for position, argument in enumerate(arguments):
        default = None if argument.default is argument.empty else repr(argument.default)
        place = None if argument.kind is argument.KEYWORD_ONLY else position
        yield f"python {name}({argument.name})", {"default": default, "position": place}


def python_facts():
    for name in windpool.__all__:
        value = getattr(windpool, name)
        yield f"python {name}", True
        if inspect.isfunction(value):
            yield from argument_facts(name, value)
            continue
        for base in value.__mro__[1:]:
            yield f"python {name} is a {base.__name__}", True
        if dataclasses.is_dataclass(value):
            for position, field in enumerate(dataclasses.fields(value)):
                yield f"python {name}.{field.name}", position
        for member, attribute in vars(value).items():
            if member.startswith("_") and member != "__getitem__":
                continue
            if inspect.isfunction(attribute):
                yield from argument_facts(f"{name}.{member}", attribute)
            elif isinstance(attribute, property):
                yield f"python {name}.{member}", True


def words_of(field):
    kinds = (field.annotation, *typing.get_args(field.annotation))
    return [word for kind in kinds if typing.get_origin(kind) is typing.Literal for word in typing.get_args(kind)]


def key_facts(prefix, model):
    for name, field in model.model_fields.items():
        yield f"{prefix}{name}", "required" if field.is_required() else field.default
        for word in words_of(field):
            yield f"{prefix}{name} = {word}", True


def other_values(name, field):
    """Values beside the default, so that the way each parameter enters an id is held too."""
    return [*words_of(field), *plain_values(name, field)]


def plain_values(name, field):
    if isinstance(field.default, bool):
        return [not field.default]
    texts = {"pool": "kind=wind", "resolution": "60min", "weights": {"A": 0.25, "B": 0.75}, "units": [{"max_mw": 5}]}
    if name in ("train", "test", "period"):
        return ["2020-01-01/2020-06-30"]
    return [texts[name]] if name in texts else [0.5, 1, 2, 24]


def scenario_id_facts(study):
    """Ids before any correction, of study files that state the defaults which have since changed."""
    study = dataclasses.replace(study, revision=FIRST_REVISION, correction=no_correction)
    yield f"id {study.name}", study.scenario_id(study.parameters(**study.first_defaults), DATA_DIGEST)
    for name, field in study.parameters.model_fields.items():
        for value in other_values(name, field):
            try:
                parameters = study.parameters.model_validate({**study.first_defaults, name: value})
            except ValueError:
                continue
            yield f"id {study.name} {name} = {value}", study.scenario_id(parameters, DATA_DIGEST)


def study_facts(study):
    yield f"revision {study.name}", study.revision
    yield from key_facts(f"parameter {study.name}.", study.parameters)
    for alias, name in study.aliases.items():
        yield f"alias {study.name}.{alias}", name
    for key in (*study.series, *study.other_data, *study.also_under_data):
        yield f"data of {study.name}: {key}", True
    for table, columns in all_tables(study).items():
        for column in columns:
            yield f"column {study.name}: {table}.{column.name}", column.kind
    yield from scenario_id_facts(study)


def interface():
    facts = dict(command_facts()) | dict(python_facts())
    facts |= {f"key {key}": True for key in checking._KEYS}
    facts |= dict(key_facts("key [data] ", DataSpec))
    facts |= dict(key_facts("key units.", Unit))
    for name in study_names():
        facts |= dict(study_facts(find_study(name)))
    return json.loads(json.dumps(facts, default=str))


if __name__ == "__main__":
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in interface().items()]
    Path(sys.argv[1]).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
