"""`windpool report`: each sweep's report, or one summary of them all."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from windpool.output_files import ending
from windpool.sweeps.summary import known_sweeps, write_summary
from windpool.sweeps.sweep import Sweep
from windpool_shared.errors import refusal
from windpool_shared.store import open_store


def write_reports(location: str, sweeps: Sequence[str], output: Path | None) -> Iterator[str]:
    """Write what the output's ending asks for, and yield where each file is. All names are checked first."""
    store = open_store(location)
    names = known_sweeps(store, sweeps)
    if output and ending(output) == ".pdf":
        yield write_summary(store, names, output)
    elif output and len(names) > 1:
        text = (
            f"--output: {output} can hold the report of one sweep. End the name in .pdf for a summary of all "
            f"{len(names)}, or leave --output out to rebuild each report in the store."
        )
        raise refusal("one-file-for-many-reports", text, path=str(output))
    else:
        yield from (Sweep(store, name).report(output=output) for name in names)
