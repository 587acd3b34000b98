"""The process of a command."""

import gc
import os

from calib.processes import allow_forking, collect_garbage_rarely


def run() -> None:
    collect_garbage_rarely()
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the matrices are small, and BLAS's idle threads spin
    allow_forking()
    from calib.cli import main

    try:
        main()
    finally:
        gc.freeze()  # or else Python would search them once more as it ends


if __name__ == "__main__":
    run()
