"""Add each template's synthetic example to calib/data/examples.json: python -m tools.examples

The readers know an example again by that file. Those of earlier releases stay in it, since users still have them.
"""

import json
from pathlib import Path

import numpy as np

from calib.data import examples
from calib.report import template


def with_current(known):
    """The known examples by name, and any of today's that is not among them."""
    known = dict(known)
    for name in template.tests():
        noisy = template.example_table(name).iloc[:, -1].tolist()
        is_known = any(len(old) == len(noisy) and np.allclose(old, noisy, 0, examples.DIGIT) for old in known.values())
        if not is_known:
            known[f"{name} {len(known)}" if name in known else name] = noisy
    return known


if __name__ == "__main__":
    file = Path(examples.__file__).with_name("examples.json")
    known = with_current(json.loads(file.read_text(encoding="utf-8")))
    lines = [f" {json.dumps(name)}: {json.dumps(values)}" for name, values in known.items()]
    file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")
