"""Schedules in flow and Re, and specimens other than an evenly drilled pipe."""

import json
import math
import subprocess
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from bench import Bench
from check import BINARY, analyze, controller, main, require, require_safe, said
from model import G, lambda_0, water

TAPS, FITTING_AT, ROUGHNESS = (0.5, 1.1, 1.7, 2.7, 3.3, 3.9), 2.0, 1e-5
EXPERIMENT = """\
[schedule]
{schedule}
settle = {{ tolerance = "1 %", window = "1 s", timeout = "30 s" }}
collect = {{ min = "4 s", max = "30 s", flow_uncertainty = "0.3 %" }}

[[pipe]]
name = "specimen"
diameter = "{bore:g} m"
length = "4 m"
roughness = "0.01 mm"
taps = {taps}
end = "open"
{fitting}
"""


class Plain(Bench):
    """An undrilled pipe with a nozzle at its end, and perhaps a fitting that loses `k` velocity heads."""

    def __init__(self, folder: Path, bore: float, k: float, nozzle: float = 2e-5) -> None:
        super().__init__(folder)
        self.bore, self.k, self.nozzle = bore, k, nozzle
        self.table = np.array([self._lookup(root**2) for root in self.roots])

    def _lookup(self, head: float) -> np.ndarray:
        flow = self.nozzle * math.sqrt(2 * G * head)
        speed, taps = flow / (math.pi * self.bore**2 / 4), np.array(TAPS)
        friction = lambda_0(max(1.0, speed * self.bore / water(self.celsius)[1]), ROUGHNESS / self.bore)
        lost = (friction * (taps - taps[0]) / self.bore + self.k * (taps > FITTING_AT)) * speed**2 / (2 * G)
        return np.array([0.0, flow, *lost[1:]])


def run_plain(work: Path, schedule: str, bore: float, k: float = 0.0) -> dict:
    (work / "e.toml").write_text(EXPERIMENT.format(schedule=schedule, bore=bore, taps=json.dumps([f"{x} m" for x in TAPS]),
                                                   fitting=f'fitting = {{ at = "{FITTING_AT} m" }}' if k else ""))
    with (Plain(work / "ports", bore, k) as bench,
          controller(work, bench, "run", work / "e.toml", "--rig", "rigs/reference.toml", "--out", work / "run") as process):
        require(process.wait(400) == 0, said(work))
        require_safe(bench)
    return analyze(work / "run")


def by_reynolds(work: Path, wanted: tuple[int, ...] = (1500, 6000, 30000), bore: float = 0.016) -> str:
    """A plain pipe is taken from laminar to turbulent flow, at pressures too low for the inlet's gauge to steer by."""
    result = run_plain(work, f"reynolds = {list(wanted)}", bore)
    require(len(result["points"]) == len(wanted) and result["kinds"] == ["plain"], f"kinds {result['kinds']}")
    for point, re in zip(result["points"], wanted):
        require(abs(point["re"] / re - 1) < 0.03 and not point["flags"], f"Re {point['re']:.0f} for {re}, {point['flags']}")
        require(abs(point["lambda_d"] / lambda_0(point["re"], ROUGHNESS / bore) - 1) < 0.03, f"lambda at Re {re}")
    return "Re " + ", ".join(f"{point['re']:.0f}" for point in result["points"])


def fitting(work: Path, k: float = 0.9, bore: float = 0.02, flows: tuple[float, ...] = (0.2, 0.35, 0.5)) -> str:
    """The loss coefficient is the step between the head lines before and after the fitting."""
    result = run_plain(work, "flows = " + json.dumps([f"{flow} L/s" for flow in flows]), bore, k)
    for point, flow in zip(result["points"], flows, strict=True):
        require(abs(point["flow_m3_s"] * 1e3 / flow - 1) < 0.03, f"{point['flow_m3_s'] * 1e3:.3f} L/s for {flow}")
    found, kv = result["fittings"][0], 3600 * math.pi * bore**2 / 4 * math.sqrt(2e5 / 999.1 / k)
    low, high = found["k"]["ci95"]
    require(abs(found["k"]["value"] / k - 1) < 0.02 and low <= k <= high, f"K {found['k']}")
    require(abs(found["kv_m3_h"]["value"] / kv - 1) < 0.015, f"Kv {found['kv_m3_h']['value']:.2f}, not {kv:.2f}")
    return f"K {found['k']['value']:.3f}"


def pump_sheet(work: Path) -> str:
    """A pump test is recognised, and is given no friction factor."""
    flows = np.array([0, 15, 30, 45, 60, 75, 90])
    heads, powers = 19 - 1.6e-3 * flows**2, 240 + 2.2 * flows
    (work / "s.csv").write_text("Q (L/min),H (m),Shaft power (W)\n" + "".join(f"{q},{h:.2f},{p:.0f}\n" for q, h, p in zip(flows, heads, powers)))
    result, grid = analyze(work / "s.csv", "--set", "temperature=20 °C"), np.linspace(0, 90, 901)
    efficiency = water(20.0)[0] * G * grid / 6e4 * (19 - 1.6e-3 * grid**2) / (240 + 2.2 * grid)
    require(result["kinds"] == ["pump"] and not any(point["lambda_d"] for point in result["points"]), f"kinds {result['kinds']}")
    pump = result["pumps"][0]
    best = pump["best_efficiency"]
    require(abs(pump["shut_off_head_m"]["value"] - 19) < 0.05, f"shut-off head {pump['shut_off_head_m']['value']:.2f} m")
    require(abs(best["efficiency"] - efficiency.max()) < 0.01 and abs(best["flow_m3_s"] * 6e4 - grid[efficiency.argmax()]) < 4, str(best))
    return f"best efficiency {best['efficiency']:.1%}"


def emitter_lots(work: Path, cv: float = 0.05, exponent: float = 0.46, count: int = 25, trials: int = 60) -> str:
    """Emitters of one make, each at five pressures. The intervals hold the maker's true scatter and exponent."""
    held = np.zeros(2)
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        lines = [f"{n},{p},{2 * size * (p / 100) ** exponent * rng.normal(1, 0.004):.4f}\n"
                 for n, size in enumerate(rng.normal(1, cv, count), 1) for p in (50, 100, 150, 200, 250)]
        (work / "s.csv").write_text("emitter,pressure [kPa],flow [L/h]\n" + "".join(lines))
        lot = analyze(work / "s.csv")["emitters"][0]
        require(lot["count"] == count and np.diff(lot["cv"]["ci95"])[0] < 1.2 * cv, str(lot))
        held += [lot[key]["ci95"][0] <= truth <= lot[key]["ci95"][1] for key, truth in (("cv", cv), ("exponent", exponent))]
    figures = "Cv held {:.0%}, exponent {:.0%}".format(*held / trials)
    require(min(held) >= 0.85 * trials, figures)
    return figures


def mixed_holes(work: Path, sizes: tuple[float, ...] = (5, 5, 4.5, 4.5), mu: float = 0.62) -> str:
    """Each outlet's own diameter is used."""
    lines = [f"{n},{n / 2},{size},2.000,{mu * math.pi * size**2 / 4e3 * math.sqrt(2 * G * 2):.5f}\n" for n, size in enumerate(sizes, 1)]
    (work / "s.csv").write_text("outlet,x [m],hole diameter [mm],head [m],flow [L/s]\n" + "".join(lines))
    point = analyze(work / "s.csv", "--set", "diameter=40 mm", "--set", "temperature=20 °C")["points"][0]
    found = [point["mu"], *(outlet["mu"] for outlet in point["outlets"])]
    require(all(abs(value / mu - 1) < 0.005 for value in found), "mu " + ", ".join(f"{value:.3f}" for value in found))
    return f"mu {found[0]:.3f}"


def matrix(work: Path) -> str:
    """The paper's whole matrix of pipes is a few lines, and is planned quickly."""
    (work / "e.toml").write_text('[schedule]\npressures = ["0.06 MPa", "0.35 MPa"]\n\n[[matrix]]\nlength = "6 m"\n'
                                 'diameters = ["20 mm", "30 mm", "48 mm"]\nhole_diameters = ["1 mm", "1.5 mm"]\n'
                                 'hole_spacings = ["0.25 m", "0.5 m", "1 m"]\n')
    done = subprocess.run([BINARY, "plan", work / "e.toml", "--json"], capture_output=True, text=True, timeout=120)
    require(done.returncode == 0, done.stderr[-200:])
    require((count := len(json.loads(done.stdout)["points"])) == 36, f"{count} points")
    return "18 pipes"


CASES: dict[str, Callable[[Path], str]] = {
    "by-reynolds": by_reynolds,
    "fitting": fitting,
    "valve": partial(fitting, k=9.0, bore=0.025),
    "pump-sheet": pump_sheet,
    "emitter-lots": emitter_lots,
    "mixed-holes": mixed_holes,
    "matrix": matrix,
}

if __name__ == "__main__":
    main(CASES)
