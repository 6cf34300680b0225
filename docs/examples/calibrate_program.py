"""The fit of calibrate.py, with the model as an external program: predator_prey.c."""

import subprocess
import tempfile
from pathlib import Path

from parallel_index import Command, minimize

HERE = Path(__file__).resolve().parent
BOUNDS = [(0.1, 2), (0.1, 2), (10, 80), (5, 60)]

with tempfile.TemporaryDirectory() as folder:
    program = Path(folder) / "predator_prey"
    subprocess.run(["cc", "-O2", "-o", program, HERE / "predator_prey.c", "-lm"], check=True)
    misfit = Command([program, HERE / "pelts.txt", "{x}"], timeout=60)
    result = minimize(misfit, BOUNDS, maxfev=300)

print("x =", result.x.round(3))
print(f"misfit {result.fun:.5f} after {result.nfev} evaluations")
