"""The rules of the layout. Each takes the source, as texts by module name, and returns what breaks it."""

import ast
import graphlib
import re
from functools import cache
from pathlib import Path

ROOT = Path(__file__).parents[1]
SCHEDULER, WORKER, SHARED = "windpool", "windpool_worker", "windpool_shared"
MAKERS = (
    f"{SCHEDULER}.analysis",
    f"{SCHEDULER}.present",
    *(f"{SHARED}.components.{name}" for name in ("intervals", "pooling", "risk")),
)
"""Code that makes the numbers which `verify` checks, beside each study's `metrics` and derived tables."""
SOLVERS = ("gurobipy", "highspy", "scipy.optimize")


def read_source(root=ROOT):
    return {
        ".".join(path.relative_to(root / side).with_suffix("").parts).removesuffix(".__init__"): path.read_text("utf-8")
        for side in ("scheduler", "worker", "shared")
        for path in sorted((root / side).rglob("*.py"))
    }


@cache
def nodes(text):
    return list(ast.walk(ast.parse(text)))


def import_graph(source):
    """What each module imports, also within functions."""
    graph = {module: set() for module in source}
    for module, text in source.items():
        for node in nodes(text):
            if isinstance(node, ast.Import):
                graph[module] |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names = [f"{node.module}.{alias.name}" for alias in node.names]
                ours = node.module in source
                graph[module] |= {name if name in source or not ours else node.module for name in names}
    return graph


def imports(source):
    return [(module, imported) for module, found in import_graph(source).items() for imported in sorted(found)]


def reached_from(modules, graph):
    found, todo = set(), list(modules)
    while todo:
        new = graph.get(todo.pop(), set()) - found
        found |= new
        todo += new
    return found


def within(module, *packages):
    return any(module == package or module.startswith(f"{package}.") for package in packages)


def study_of(module):
    parts = module.split(".")
    return parts[2] if len(parts) > 2 and within(module, SCHEDULER, WORKER, SHARED) and parts[1] == "studies" else None


def circle(edges):
    order = graphlib.TopologicalSorter()
    for importer, imported in edges:
        if importer != imported:
            order.add(importer, imported)
    try:
        order.prepare()
    except graphlib.CycleError as error:
        return error.args[1]
    return []


def shared_imports_neither_side(source):
    return [pair for pair in imports(source) if within(pair[0], SHARED) and within(pair[1], SCHEDULER, WORKER)]


def the_worker_never_imports_the_scheduler(source):
    return [pair for pair in imports(source) if within(pair[0], WORKER) and within(pair[1], SCHEDULER)]


def the_scheduler_reaches_the_worker_in_one_place(source):
    found = [pair for pair in imports(source) if within(pair[0], SCHEDULER) and within(pair[1], WORKER)]
    return [pair for pair in found if pair[0] != "windpool.dispatch.workers"]


def shared_holds_only_what_both_sides_use(source):
    """A study's package is found by name, and so counts as imported. The store and the fleet are protocols."""
    graph, unused = import_graph(source), []
    studies = [module for module in source if module == f"{SHARED}.studies.{study_of(module)}"]
    for side in (SCHEDULER, WORKER):
        used = reached_from([*(module for module in source if within(module, side)), *studies], graph) | set(studies)
        modules = [module for module in source if within(module, SHARED)]
        modules = [module for module in modules if not within(module, f"{SHARED}.store", f"{SHARED}.fleet")]
        unused += [(side, module) for module in modules if not any(within(one, module) for one in used)]
    return unused


def no_circle_of_modules(source):
    return circle(imports(source))


def no_circle_of_folders(source):
    """The public names in windpool/__init__.py lead everywhere, and are loaded only when they are used."""
    folders = [[".".join(module.split(".")[:2]) for module in pair] for pair in imports(source)]
    return circle(pair for pair in folders if SCHEDULER not in pair)


def no_study_imports_another(source):
    pairs = [(study_of(module), study_of(imported), module) for module, imported in imports(source)]
    return [pair for pair in pairs if all(pair) and pair[0] != pair[1] and pair[:2] != ("storage", "portfolio")]


def nothing_generic_imports_a_study(source):
    return [pair for pair in imports(source) if study_of(pair[1]) and not study_of(pair[0])]


def a_model_knows_no_store_queue_or_solver_library(source):
    forbidden = (f"{SHARED}.store", f"{SHARED}.fleet", f"{WORKER}.runtime", "gurobipy", "highspy")
    return [pair for pair in imports(source) if within(pair[0], f"{WORKER}.studies") and within(pair[1], *forbidden)]


def every_study_has_a_folder_in_each_package_and_its_checks(source):
    studies = sorted({study_of(module) for module in source} - {None})
    wanted = [f"{package}.studies.{study}" for study in studies for package in (SHARED, WORKER, SCHEDULER)]
    return [
        module for module in wanted + [f"{SCHEDULER}.studies.{one}.verify" for one in studies] if module not in source
    ]


def verify_imports_no_code_that_made_the_numbers(source):
    """It may import their constants, and the declaration of a comparison, which only names columns."""
    found = []
    for module in (module for module in source if "verify" in module.split(".")):
        for node in (node for node in nodes(source[module]) if isinstance(node, ast.ImportFrom)):
            for alias in node.names:
                name = f"{node.module}.{alias.name}"
                parts = name.split(".")
                of_a_study = study_of(name) and ("metrics" in parts if parts[0] == SHARED else "verify" not in parts)
                if (of_a_study or within(name, *MAKERS)) and not alias.name.isupper() and alias.name != "Comparison":
                    found.append((module, name))
    return found


def verify_imports_no_solver_and_nothing_of_the_worker(source):
    graph = import_graph(source)
    checkers = [module for module in source if within(module, SCHEDULER) and "verify" in module.split(".")]
    return [(one, found) for one in checkers for found in reached_from([one], graph) if within(found, WORKER, *SOLVERS)]


def no_module_is_named_in_a_string(source):
    """No tool would follow such a name when the module moves."""
    return [
        (module, node.value)
        for module, text in source.items()
        for node in nodes(text)
        if isinstance(node, ast.Constant) and isinstance(node.value, str) and "." in node.value and node.value in source
    ]


def no_finding_reads_a_notice(source):
    readers = [module for module in source if within(module, f"{SCHEDULER}.studies", f"{SCHEDULER}.analysis.alarms")]
    return [module for module in readers if re.search(r"\.notices?\b", source[module])]


def each_function_that_adds_rows_names_them_in_its_docstring(source):
    """Where it states their equations. A constructor's stand in the docstring of its class."""
    unstated = []
    for module in (module for module in source if within(module, f"{WORKER}.studies", f"{WORKER}.constraints")):
        owners = [node for node in nodes(source[module]) if isinstance(node, ast.ClassDef | ast.FunctionDef)]
        for call in (node for node in nodes(source[module]) if isinstance(node, ast.Call)):
            if getattr(call.func, "attr", "") in ("equal", "at_most", "at_least") and hasattr(call.args[0], "value"):
                around = [owner for owner in owners if owner.lineno <= call.lineno <= owner.end_lineno]
                stated = " ".join(ast.get_docstring(owner) or "" for owner in around)
                if isinstance(name := call.args[0].value, str) and (
                    name not in stated or not re.search("[=≤≥]", stated)
                ):
                    unstated.append((module, name))
    return unstated
