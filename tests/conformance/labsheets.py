"""Small sheets in the shapes that real lab files have: labsheets.py [CASE...]

`tests/data/lab/cases.json` gives each one's options, and its results as fluids and iapws compute them.
"""

import json
import re
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

from check import BINARY, analyze, main, require


def reads(_: Path, sheet: Path, options: list[str], verdict: str = "", warns: str = "", **wanted: list[float]) -> str:
    """Rows that are not points may be left out, or kept without results."""
    if warns:
        message = subprocess.run([BINARY, "analyze", sheet, *options], capture_output=True, text=True).stderr
        require(bool(re.search(warns, message.replace(sheet.name, ""))), f"nothing like {warns!r} was said")
        return "warned"
    result = analyze(sheet, *options)
    points = [point for point in result["points"] if all(point[key] is not None for key in wanted)]
    for key, values in wanted.items():
        require(len(points) == len(values), f"{len(points)} points with results, not {len(values)}")
        worst = max(abs(point[key] / value - 1) for point, value in zip(points, values))
        require(worst < (0.02 if key == "re" else 0.006), f"{key} is off by {worst:.1%}")
    found = result["ratio_fit"]["verdict"] if result["ratio_fit"] else "inconclusive"
    require(verdict in ("", found), f"the verdict is {found}")
    return f"{len(points)} points"


def cases_in(folder: Path) -> dict[str, Callable[[Path], str]]:
    listed = json.loads((folder / "cases.json").read_text(encoding="utf-8"))
    return {name.replace(" ", "-"): partial(reads, sheet=folder / name.split()[0], **case) for name, case in listed.items()}


CASES = cases_in(Path(__file__).resolve().parents[1] / "data" / "lab")

if __name__ == "__main__":
    main(CASES)
