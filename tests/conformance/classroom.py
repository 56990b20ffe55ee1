"""A class's sheets, worked by hand as a student would, and marked: classroom.py [CASE...]"""

import csv
import json
import math
import re
from collections.abc import Callable
from pathlib import Path

from fluids.friction import Colebrook
from iapws import IAPWS95

from check import analyze, main, require
from workday import output

G = 9.80665
# Each slip, the column in which it first shows, and a word of its cause.
SLIPS = {
    "regain": ("own_h_f [mm]", "regain was forgotten"),
    "radius": ("own_V [m/s]", "radius"),
    "millimetres": ("own_Re", "1000 times"),
    "inlet": ("own_lambda_d", "inlet's velocity"),
    "division": ("own_ratio", ""),
    "one hole": ("own_mu", "all the holes"),
}


def working(pipe: dict[str, str], row: dict[str, str], slip: str) -> dict[str, float]:
    """The method of the manual, with the first and the last tap, and the flow shared evenly among the holes."""
    size, read = (lambda key: float(pipe[key] or 0)), (lambda key: float(row[key] or 0))
    water = IAPWS95(T=read("temperature [°C]") + 273.15, P=0.101325)
    bore, count, spacing = size("diameter [mm]") / 1e3, int(size("holes")), size("hole_spacing [m]")
    flow, transit = (read(key) / water.rho / read("time [s]") for key in ("mass [kg]", "transit_mass [kg]"))
    area = math.pi * bore**2 / (1 if slip == "radius" else 4)
    holes = [(size("first_hole [m]") or spacing) + k * spacing for k in range(count)]
    first, last = size("x1 [m]"), size("x6 [m]")

    def speed(x: float) -> float:
        return (flow - (flow - transit) * sum(hole < x for hole in holes) / max(count, 1)) / area

    re_ = flow / area * bore / water.nu
    regain = (2 - read("a_OT")) * (speed(first) ** 2 - speed(last) ** 2) / 2 / G
    friction = (read("head1 [mm]") - read("head6 [mm]")) / 1e3 + (0 if slip == "regain" else regain)
    squares = [speed(0 if slip == "inlet" else first + (k + 0.5) / 2000 * (last - first)) ** 2 for k in range(2000)]
    own, plain = friction * bore * 2 * G / (last - first) / (sum(squares) / 2000), Colebrook(re_, size("roughness [mm]") / 1e3 / bore)
    found = {"own_Q [L/s]": 1e3 * flow, "own_V [m/s]": flow / area, "own_Re": re_ * (1e3 if slip == "millimetres" else 1),
             "own_h_f [mm]": 1e3 * friction, "own_lambda_d": own}
    if re_ > 4000:
        found |= {"own_lambda_0": plain, "own_ratio": own / plain * (1.04 if slip == "division" else 1)}
    if count:
        jet = math.pi * (size("hole_diameter [mm]") / 1e3) ** 2 / 4 * math.sqrt(2e6 * read("pressure [MPa]") / water.rho)
        found |= {"own_h_r [mm]": 1e3 * regain, "own_mu": (flow - transit) / jet / (1 if slip == "one hole" else count)}
    return found


def marked(sheet: Path, slip: str) -> list[dict[str, object]]:
    """Fills in a sheet, saves it as a spreadsheet with decimal commas would, and returns the marks."""
    rows = list(csv.reader(sheet.open(encoding="utf-8-sig")))
    sizes, start = (next(k for k, row in enumerate(rows) if row[0] == name) for name in ("pipe", "point"))
    pipes = {row[0]: dict(zip(rows[sizes], row)) for row in rows[sizes + 1 : start]}
    for row in rows[start + 1 :]:
        for heading, value in working(pipes[row[1]], dict(zip(rows[start], row)), slip).items():
            row[rows[start].index(heading)] = f"{value:.3g}"
    with (filled := sheet.with_name("filled.csv")).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=";").writerows([re.sub(r"^(-?\d+)\.", r"\1,", cell) for cell in row] for row in rows)
    return json.loads(output("mark", filled, "--json"))["points"]


def marking(work: Path) -> str:
    output("class", "demo", "--groups", 2, "--out", work)
    for sheet in sorted(work.glob("group-*.csv")):
        marks = marked(sheet, "")
        require(len(marks) == 24 and all(mark["filled"] >= 5 for mark in marks), "the working was not read")
        require(not (wrong := [mark for mark in marks if mark["first_wrong"]]), f"sound working is marked wrong: {wrong[:1]}")
    for slip, (column, words) in SLIPS.items():
        for mark in (marks := marked(sheet, slip))[:4] + marks[8:12]:
            wrong = mark["first_wrong"] or {}
            require(wrong.get("column") == column and words in (wrong["cause"] or ""), f"{slip}: {mark}")
    return f"sound working passes, and {len(SLIPS)} slips are named"


def groups(work: Path) -> str:
    """The groups differ, a seed repeats them, and their pages give nothing away."""
    for folder in ("a", "b"):
        output("class", "demo", "--groups", 3, "--seed", 7, "--out", work / folder)
    sheets = sorted((work / "a").glob("group-*.csv"))
    require(all(sheet.read_bytes() == (work / "b" / sheet.name).read_bytes() for sheet in sheets), "the seed does not repeat them")
    found = [analyze(sheet) for sheet in sheets]
    ratios = [each["ratio_fit"]["ratio_mid"]["value"] for each in found]
    require(max(ratios) / min(ratios) > 1.1 and all(each["simulated"] for each in found), f"alike, or not marked as simulated: {ratios}")
    story = re.search(r'id="story">(.*?)</script>', sheets[0].with_suffix(".html").read_text(encoding="utf-8"))[1]
    require(not re.search("L/s|λ|Re\\b|ratio", story), "a group's page holds an answer")
    return f"ratios {min(ratios):.2f} to {max(ratios):.2f}"


def other_specimens(work: Path) -> str:
    """Each kind's sheet is read as that kind, and a wild value of its own result is marked wrong."""
    for experiment, kind in (("fitting", "fitting"), ("emitters", "emitter"), ("pump", "pump")):
        output("class", experiment, "--groups", 1, "--out", work / kind)
        require(kind in analyze(sheet := work / kind / "group-01.csv")["kinds"], f"the sheet of {experiment} is of another kind")
        rows = list(csv.reader(sheet.open(encoding="utf-8-sig")))
        start = next(k for k, row in enumerate(rows) if row[0] == "point")
        rows[-1][rows[start].index("simulated") - 1] = "999"
        with sheet.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        require(json.loads(output("mark", sheet, "--json"))["points"][-1]["first_wrong"], f"999 is right for {kind}")
    return "three kinds"


CASES: dict[str, Callable[[Path], str]] = {"marking": marking, "groups": groups, "other-specimens": other_specimens}

if __name__ == "__main__":
    main(CASES)
