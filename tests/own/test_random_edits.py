"""Whatever is edited between runs, the tables are those of a run into an empty store."""

import random
import shutil
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

import windpool
from tests.fleets import answers
from tests.own.projects import run, write

MODEL = """
    import functools, random
    from pathlib import Path
    import pandas as pd, pyarrow.csv
    from parts import rates

    HERE = Path(__file__).parent
    BASE = int((HERE / "base.txt").read_text())

    @functools.cache
    def once():
        return int(Path("once.txt").read_text())

    def model(case, n: int):
        found = {{"own": {value}, "base": BASE, "rate": rates.rate(), "draw": random.random()}}
        found["mine"] = pyarrow.csv.read_csv(f"by/{{n % 3}}.csv")["v"][0].as_py()
        if n >= 2:
            found["once"] = once()
        if n % 4 == 3:
            import late
            found["late"] = late.V
        if n == 4 and (HERE / "extra.txt").exists():
            found["extra"] = int((HERE / "extra.txt").read_text())
        with open("log.txt", "a") as log:
            log.write("x")
        units = sorted(path.name for path in Path("units").glob("*.csv")) if n > 4 else []
        return found | {{"units": pd.DataFrame({{"name": ["first", *units]}})}}
"""
FILES = {
    "model.py": MODEL,
    "parts/rates.py": "from parts.deep import V\ndef rate(): return 10 * V + {value}",
    "parts/deep.py": "V = {value}",
    "late.py": "V = {value}",
    "base.txt": "{value}",
    "once.txt": "{value}",
    **{f"by/{number}.csv": "v\n{value}\n" for number in range(3)},
}
OPTIONAL_FILES = {"extra.txt": "{value}", "units/a.csv": "", "units/b.csv": "", "unused.txt": "{value}"}


def edit(chance):
    """With so few values, an edit often undoes an earlier one. None changes a file's size."""
    name, template = chance.choice([*FILES.items(), *OPTIONAL_FILES.items()])
    if name in OPTIONAL_FILES and Path(name).exists() and chance.random() < 0.6:
        Path(name).unlink()
    else:
        write({name: template.format(value=chance.randrange(2))})


def check_random_edits(seed, rounds, run_into):
    chance = random.Random(seed)
    write({name: template.format(value=0) for name, template in FILES.items()})
    for _ in range(rounds):
        study = {"study": "model.py:model", "grid": {"n": chance.sample(range(8), chance.randint(5, 8))}}
        kept, empty = run_into(study, store="kept"), run(study, store="empty")
        assert set(kept["model"]["status"]) == {"feasible"}
        for table in ("model", "model_units"):
            pd.testing.assert_frame_equal(answers(kept, table), answers(empty, table), check_exact=True)
        assert run_into(study, store="kept").solved == 0
        shutil.rmtree("empty")
        for _ in range(chance.randint(1, 2)):
            edit(chance)


def test_a_few_random_edits():
    check_random_edits(0, 4, run)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.thorough) for seed in (2, 3))])
def test_many_random_edits(seed):
    check_random_edits(seed, 20, run)


@pytest.mark.thorough
@pytest.mark.slow
def test_random_edits_with_several_processes():
    check_random_edits(4, 6, partial(windpool.run, jobs=2, report=False))
