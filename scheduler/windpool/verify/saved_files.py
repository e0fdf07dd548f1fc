"""Checking the files of `case.save` against the hashes that their answers hold."""

import hashlib

from windpool.collect.answers import Answers, detail_rows
from windpool.collect.view import SweepView
from windpool.progress import stage
from windpool_shared.messages import Message
from windpool_shared.own.saved_files import SAVED_FILES, saved_file_key
from windpool_shared.phrases import quoted
from windpool_shared.store import Objects

_BYTES_A_READ = 8 * 2**20


def saved_file_faults(view: SweepView, answers: Answers) -> list[Message]:
    """Return a fault for each saved file that is missing or has changed."""
    table = f"{view.study.name}_{SAVED_FILES}"
    if not {"name", "sha256"} <= {column.name for column in view.study.details.get(table, ())}:
        return []
    faults, found = [], dict[str, str | None]()
    with stage("verifying the saved files"):
        for _, stored in answers.bundles():
            rows, owners = detail_rows(stored, table)
            for scenario, row in zip(stored["scenario"].take(owners).to_pylist(), rows.to_pylist(), strict=True):
                if (key := saved_file_key(str(row["sha256"]))) not in found:
                    found[key] = stored_sha256(view.store, key)
                if found[key] != row["sha256"]:
                    state = "damaged" if found[key] else "missing"
                    text = (
                        f"Scenario {scenario}: its file {quoted(row['name'])}, {view.store.address(key)}, is {state}."
                    )
                    faults.append(Message(f"saved-file-{state}", text, scenario=scenario, name=row["name"]))
    return faults


def stored_sha256(store: Objects, key: str) -> str | None:
    """Return an object's SHA-256, or None if it cannot be read."""
    filesystem, path = store.arrow_path(key)
    digest = hashlib.sha256()
    try:
        with filesystem.open_input_stream(path) as file:
            while content := file.read(_BYTES_A_READ):
                digest.update(content)
    except OSError:
        return None
    return digest.hexdigest()
