"""The page's actions without a browser or a server."""

import asyncio
import pickle
import shutil
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from calib.app import actions, grid, steps
from calib.app.workspace import Workspace

TRIALS = Path(__file__).parents[1] / "trials"
SIZES = {"bond_length": "80", "bar_diameter": "16", "Es": "200000"}


class InThisProcess:
    """Workers that get copies and give copies, as real ones do."""

    async def run(self, task, progress):
        return pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(task))(progress)))


class Desk(Workspace):
    def __init__(self, folder):
        super().__init__(Path(tempfile.mkdtemp(dir=folder)), "", InThisProcess())

    def run(self, action, *arguments):
        with ThreadPoolExecutor(1) as thread:  # the browser's driver may have a loop running in this one
            return thread.submit(asyncio.run, action(self, *arguments)).result()

    def drop(self, *files, **shared):
        folder = self.new_folder()
        self.run(actions.drop, [Path(shutil.copy(TRIALS / file, folder)) for file in files])
        for key, text in shared.items():
            grid.write(self.plan, 0, key, text)
        return self

    def at(self, step):
        self.run(steps.show, step)
        assert self.step == step
        return self

    def change(self, edit, *arguments):
        self.run(steps.change, edit, *arguments)

    def set(self, edit, key, *arguments):
        self.run(steps.set_parameter, edit, key, *arguments)
