"""A pull-out in rigid concrete by CalculiX (Debian's calculix-ccx), from springs given as Abaqus input."""

import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np


def pullout(springs, bond_length, elements, stiffness, slip):
    """Slips of the loaded end up to this one, and their forces. Each spring stands in the middle of its element."""
    h, end = bond_length / elements, elements + 1
    nodes = [f"{i}, {min(i - 0.5, elements) * h:.6f}, 0., 0." for i in range(1, end + 1)]
    nodes += [f"{1000 + i}, {(i - 0.5) * h:.6f}, 1., 0." for i in range(1, end)]
    deck = [
        "*NODE, NSET=EVERY",
        *nodes,
        "*NSET, NSET=PULLED",
        f"{end}",
        "*NSET, NSET=CONCRETE, GENERATE",
        f"1001, {1000 + elements}",
    ]
    deck += ["*ELEMENT, TYPE=SPRING2, ELSET=BAR", *(f"{i}, {i}, {i + 1}" for i in range(1, elements))]
    deck += ["*ELEMENT, TYPE=SPRING2, ELSET=STUB", f"{elements}, {elements}, {end}"]
    deck += ["*ELEMENT, TYPE=SPRING2, ELSET=BOND", *(f"{1000 + i}, {1000 + i}, {i}" for i in range(1, end))]
    deck += [
        "*SPRING, ELSET=BAR",
        "1, 1",
        f"{stiffness / h:.7E}",
        "*SPRING, ELSET=STUB",
        "1, 1",
        f"{2 * stiffness / h:.7E}",
    ]
    deck += [springs.strip(), "*BOUNDARY", "EVERY, 2, 3", "CONCRETE, 1, 1", "*STEP, NLGEOM, INC=5000", "*STATIC"]
    deck += [
        "0.002, 1., 1e-9, 0.01",
        "*BOUNDARY",
        f"PULLED, 1, 1, {slip:.6f}",
        "*NODE PRINT, NSET=PULLED",
        "RF",
        "*END STEP",
    ]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "job.inp").write_text("\n".join([*deck, ""]))
        run = subprocess.run(["ccx", "job"], cwd=folder, capture_output=True, text=True)
        if "ERROR" in run.stdout:
            raise RuntimeError(run.stdout[-1500:])
        found = re.findall(r"and time\s+(\S+)\s+\d+\s+(\S+)", Path(folder, "job.dat").read_text())
    times, forces = np.array(found, float).T
    return times * slip, forces
