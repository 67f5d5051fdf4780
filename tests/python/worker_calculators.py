"""Calculators that other processes can import."""

import os
import time
from pathlib import Path

from ase.calculators.emt import EMT


class WritesFiles(EMT):
    def calculate(self, *arguments):
        with open(Path(self.directory, "process"), "x") as file:
            file.write(str(os.getpid()))
        super().calculate(*arguments)


class Dies(EMT):
    """It marks each call in the file `note`, and the fifth ends its process."""

    def calculate(self, *arguments):
        with open(self.parameters["note"], "ab", buffering=0) as file:
            file.write(b".")
            if file.tell() == 5:
                os._exit(1)
        time.sleep(self.parameters.get("pause", 0))
        super().calculate(*arguments)
