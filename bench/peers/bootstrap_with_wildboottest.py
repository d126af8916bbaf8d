"""A wild cluster bootstrap of `x`: bootstrap_with_wildboottest.py DATA.csv REPLICATES OUT_DIR."""

import sys
from pathlib import Path

import pandas as pd
import statsmodels.api as sm
from wildboottest.wildboottest import wildboottest


def main(data: Path, replicates: int, out: Path) -> None:
    table = pd.read_csv(data, engine="pyarrow")
    model = sm.OLS(table["y"], sm.add_constant(table[["x", "a", "b", "c"]]))
    test = wildboottest(
        model, B=replicates, cluster=table["state"], param="x", seed=1, parallel=False, show=False
    )
    result = {"statistic": test["statistic"], "p_value": test["p-value"]}
    pd.DataFrame(result).to_csv(out / "test.csv", index=False)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]), Path(sys.argv[3]))
