"""Which sweeps' rows a SQL statement may read, told from DuckDB's syntax tree without reading any row.

A sweep is ruled out only where a WHERE clause proves that its rows cannot count. In any doubt it stays in.
"""

import json
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any, TypeAlias

import duckdb

Node: TypeAlias = dict[str, Any]
Matcher: TypeAlias = Callable[[str], set[str]]
"""Takes a condition on `sweep` alone, as JSON, and returns the sweeps that may meet it."""
SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "autoinstall_known_extensions": False,
    "python_enable_replacements": False,
}
# These table functions read the tables that their arguments name.
_TABLE_READERS = ("query", "query_table", "histogram", "histogram_values", "json_execute_serialized_sql")
# A condition made of these gives the same answer each time, so it can be tried on the sweeps' names.
_PLAIN_CLASSES = {"COLUMN_REF", "CONSTANT", "COMPARISON", "OPERATOR", "CONJUNCTION", "BETWEEN", "CAST"}
_PLAIN_FUNCTIONS = {
    *("~~", "!~~", "~~*", "!~~*", "~~~", "||", "lower", "upper", "list_value"),
    *("starts_with", "ends_with", "contains", "regexp_matches", "regexp_full_match"),
}


@dataclass(frozen=True)
class Reach:
    sweeps: dict[str, set[str]]
    """For each name that the statement reads as a table, in small letters: the sweeps whose rows may count."""
    names_its_sweeps: bool
    """Whether each row of the result is made only from the sweep that its column `sweep` names."""


@dataclass
class _Joined:
    """Tables of one FROM clause that are joined on `sweep`, so that a condition on one's sweep holds for all."""

    aliases: set[str]
    tables: list[str] = field(default_factory=list)


def reach_of(sql: str, sweeps: Collection[str]) -> Reach:
    """Return which of these sweeps the statement may read in each table."""
    found: dict[str, set[str]] = {}
    every = set(sweeps)
    with duckdb.connect(config=SETTINGS) as parser:
        trees = [(text, _tree(parser, text)) for text in _statements(parser, sql)]
        # SQL that a program writes may repeat one condition hundreds of times.
        matcher = cache(partial(_sweeps_meeting, parser, every))
        for text, tree in trees:
            words = re.findall(r"\w+", text.lower())
            for table, own in _tables_read(tree, every, matcher) if tree else ((one, every) for one in words):
                found.setdefault(table, set()).update(own)
    only = trees[0][1] if len(trees) == 1 else None
    return Reach(found, only is not None and _names_its_sweeps(only))


def _statements(parser: duckdb.DuckDBPyConnection, sql: str) -> list[str]:
    """Return each statement's text, or the whole as one if it cannot be split."""
    try:
        texts = [statement.query for statement in parser.extract_statements(sql)]
    except duckdb.Error:
        return [sql]
    # DuckDB makes several statements of a PIVOT, and keeps no text for them.
    return texts if len(texts) > 1 and all(texts) else [sql]


def _tree(parser: duckdb.DuckDBPyConnection, sql: str) -> Node | None:
    """Return a SELECT's syntax tree. None for another statement, or if it reads tables that the tree does not show."""
    [(text,)] = parser.execute("select json_serialize_sql(?::varchar)", [sql]).fetchall()
    try:
        statements = json.loads(text).get("statements", [])
    except RecursionError:
        return None
    if len(statements) != 1 or any(map(_hides_a_table, _nodes(statements))):
        return None
    tree: Node = statements[0]["node"]
    _unname_ctes(tree)
    return tree


def _hides_a_table(node: Node) -> bool:
    """Return whether this reads a table that has no node of its own, as `show t` and `histogram(t, x)` do."""
    if node.get("type") == "SHOW_REF":
        return not node["query"]
    return node.get("type") == "TABLE_FUNCTION" and node["function"].get("function_name") in _TABLE_READERS


def _unname_ctes(tree: Node) -> None:
    """Blank the table name in each reference to a CTE, so that one called `sites` is not taken for that table."""
    for select in (node for node in _nodes(tree) if node.get("cte_map", {}).get("map")):
        ctes, body = select["cte_map"]["map"], [part for key, part in select.items() if key != "cte_map"]
        for place, cte in enumerate(ctes):
            # In its own definition and in earlier ones, the name still means the table.
            for node in _nodes([body, ctes[place + 1 :]]):
                is_bare = node.get("type") == "BASE_TABLE" and not node["schema_name"]
                if is_bare and node["table_name"].lower() == cte["key"].lower():
                    node.update(alias=node["alias"] or node["table_name"], table_name="")


def _nodes(tree: object) -> Iterator[Node]:
    """Yield every node of a tree, each before those within it."""
    waiting = [tree]
    while waiting:
        if isinstance(one := waiting.pop(), dict):
            yield one
            waiting += one.values()
        elif isinstance(one, list):
            waiting += one


def _tables_read(tree: Node, sweeps: set[str], matcher: Matcher) -> Iterator[tuple[str, set[str]]]:
    """Yield each mention of a table, with the sweeps that the WHERE clause of its SELECT lets through."""
    filtered: set[int] = set()
    for node in _nodes(tree):
        if node.get("type") == "SELECT_NODE":
            for group, names in _groups_of(node):
                kept = _sweeps_kept(node.get("where_clause"), names, sweeps, matcher) if group.tables else sweeps
                yield from ((table, kept) for table in group.tables)
            filtered.update(map(id, _relations(node["from_table"])))
        elif node.get("type") == "BASE_TABLE" and id(node) not in filtered:
            yield node["table_name"].lower(), sweeps


def _relations(source: Node) -> list[Node]:
    """Return the tables, subqueries and table functions that a FROM clause joins."""
    return [*_relations(source["left"]), *_relations(source["right"])] if source["type"] == "JOIN" else [source]


def _groups_of(select: Node) -> Iterator[tuple[_Joined, set[str]]]:
    """Yield a SELECT's groups of tables, each with the qualifiers of its column `sweep`. "" stands for none."""
    source = select["from_table"]
    groups = _joined_groups(source)
    for pair in _equal_sweeps(select.get("where_clause")):
        groups = _merged(groups, pair)
    joins = [node for node in _nodes(source) if node.get("type") == "JOIN"]
    # In other joins, such as ASOF, a row that WHERE drops may have kept another from being matched.
    is_obscure = any(join["ref_type"] not in ("REGULAR", "NATURAL", "CROSS") for join in joins) or any(
        one["type"] == "BASE_TABLE" and one.get("column_name_alias") for one in _relations(source)
    )
    # The right side of a semi or anti join has no columns in WHERE.
    hides_a_side = any(join["join_type"] in ("SEMI", "ANTI") for join in joins)
    is_one = sum(bool(group.tables) or hides_a_side for group in groups) == 1
    for group in groups:
        yield group, set() if is_obscure else (group.aliases - {""}) | ({""} if is_one else set())


def _joined_groups(source: Node) -> list[_Joined]:
    if source["type"] != "JOIN":
        tables = [source["table_name"].lower()] if source["type"] == "BASE_TABLE" else []
        return [_Joined({source.get("alias", "").lower() or "".join(tables)}, tables)]
    left, right = _joined_groups(source["left"]), _joined_groups(source["right"])
    is_on_sweep = source["ref_type"] == "NATURAL" or "sweep" in map(str.lower, source.get("using_columns", ()))
    if is_on_sweep and len(left) == len(right) == 1:
        return [_Joined(left[0].aliases | right[0].aliases, left[0].tables + right[0].tables)]
    groups, pairs = left + right, list(_equal_sweeps(source.get("condition")))
    # An outer join keeps the rows that fail its condition, so that tells nothing of two tables on one side.
    if source["join_type"] == "INNER" or len(groups) == 2:
        for pair in pairs:
            groups = _merged(groups, pair)
    return groups


def _merged(groups: list[_Joined], aliases: set[str]) -> list[_Joined]:
    """Return the groups, with those that have these aliases made one."""
    linked = [group for group in groups if group.aliases & aliases]
    if len(linked) != 2:
        return groups
    first, second = linked
    rest = [group for group in groups if not group.aliases & aliases]
    return [*rest, _Joined(first.aliases | second.aliases, first.tables + second.tables)]


def _equal_sweeps(condition: Node | None) -> Iterator[set[str]]:
    """Yield the two aliases of each `a.sweep = b.sweep` that a condition demands."""
    if condition and condition["type"] == "CONJUNCTION_AND":
        for part in condition["children"]:
            yield from _equal_sweeps(part)
    elif condition and condition["type"] == "COMPARE_EQUAL":
        left, right = _sweep_qualifier(condition["left"]), _sweep_qualifier(condition["right"])
        if left and right:
            yield {left, right}


def _sweep_qualifier(node: Node) -> str | None:
    """Return "p" for `p.sweep`, "" for `sweep`, and None for any other expression."""
    *qualifiers, column = [name.lower() for name in node.get("column_names", [""])]
    return ".".join(qualifiers) if column == "sweep" else None


def _sweeps_kept(condition: Node | None, names: set[str], sweeps: set[str], matcher: Matcher) -> set[str]:
    """Return the sweeps whose rows may meet a condition. `names` are the qualifiers of their column `sweep`."""
    if not condition:
        return sweeps
    if condition["class"] == "CONJUNCTION":
        parts = [_sweeps_kept(part, names, sweeps, matcher) for part in condition["children"]]
        return set.intersection(*parts) if condition["type"] == "CONJUNCTION_AND" else set.union(*parts)
    nodes = [node for node in _nodes(condition) if "class" in node]
    columns = {_sweep_qualifier(node) for node in nodes if node["class"] == "COLUMN_REF"}
    is_plain = all(node["class"] in _PLAIN_CLASSES or node.get("function_name") in _PLAIN_FUNCTIONS for node in nodes)
    # After an outer join, two tables' columns `sweep` differ where one is null.
    if not is_plain or len(columns) != 1 or not columns <= names:
        return sweeps
    unqualified = json.loads(json.dumps(condition))
    for node in _nodes(unqualified):
        node.pop("query_location", None)
        if node.get("class") == "COLUMN_REF":
            node["column_names"] = ["sweep"]
    return matcher(json.dumps(unqualified))


def _sweeps_meeting(parser: duckdb.DuckDBPyConnection, sweeps: set[str], condition: str) -> set[str]:
    """Run a condition on the sweeps' names, and return those that meet it. All if null does, as in an outer join."""
    try:
        template = "select sweep from (select unnest($1::varchar[]) as sweep) where true"
        [(text,)] = parser.execute("select json_serialize_sql(?::varchar)", [template]).fetchall()
        trial = json.loads(text)
        trial["statements"][0]["node"]["where_clause"] = json.loads(condition)
        [(sql,)] = parser.execute("select json_deserialize_sql(?::json)", [json.dumps(trial)]).fetchall()
        met = {name for (name,) in parser.execute(sql, [[*sweeps, None]]).fetchall()}
    except duckdb.Error:
        return sweeps
    return sweeps if None in met else met


def _names_its_sweeps(select: Node) -> bool:
    """Return whether this is one plain SELECT, of tables joined on `sweep`, that passes that column on as it is."""
    nodes = list(_nodes(select))
    if select["type"] != "SELECT_NODE" or sum(node.get("type") == "SELECT_NODE" for node in nodes) > 1:
        return False
    renames = any(
        node.get("class") == "WINDOW"
        or str(node.get("alias")).lower() == "sweep"
        or any(node.get(key) for key in ("replace_list", "rename_list", "column_name_alias"))
        or node.get("function_name") in ("unnest", "unlist")
        or node.get("columns") is True
        for node in nodes
    )
    are_tables = all(one["type"] == "BASE_TABLE" for one in _relations(select["from_table"]))
    return not renames and are_tables and len(list(_groups_of(select))) == 1
