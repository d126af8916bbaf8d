"""The trade reference, printing each solve's CPU seconds: time_trade_solves.py JOB.toml OUT_DIR."""

import importlib
import sys
import time
from pathlib import Path
from typing import Any


def main() -> None:
    sys.path.insert(0, str(Path(__file__).parents[1] / "reference"))
    reference: Any = importlib.import_module("trade")
    solve = reference.solve

    def timed(*arguments: object) -> object:
        started = time.process_time()
        solution = solve(*arguments)
        print(time.process_time() - started)
        return solution

    reference.solve = timed
    reference.main(reference.run)


if __name__ == "__main__":
    main()
