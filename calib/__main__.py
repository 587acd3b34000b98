"""The process of a command."""

import gc
import os

from calib.processes import allow_forking


def run() -> None:
    # The libraries' half a million objects live to the end. Searching them for garbage would take a second.
    gc.set_threshold(200_000, 20)
    os.environ.setdefault("OMP_NUM_THREADS", "1")  # the matrices are small, and BLAS's idle threads spin
    allow_forking()
    from calib.cli import main

    try:
        main()
    finally:
        gc.freeze()


if __name__ == "__main__":
    run()
