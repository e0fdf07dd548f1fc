"""Every benchmark in turn. It exits 1 if any target is missed.

uv run --group benchmark python -m tests.benchmarks
"""

import subprocess
import sys
from pathlib import Path

names = sorted({path.stem for path in Path(__file__).parent.glob("[a-z]*.py")} - {"measuring", "test_imports"})
missed = []
for name in names:
    print(f"\n== {name}", flush=True)
    if subprocess.run([sys.executable, "-m", f"tests.benchmarks.{name}"], check=False).returncode:
        missed.append(name)
sys.exit(f"\nMissed or failed: {', '.join(missed)}" if missed else 0)
