"""Checks a built pipebench from outside. Run it from the project's root: check.py [CASE...]

Each case prints one line. The exit status is 1 if any fails. PIPEBENCH names another binary.
"""

import contextlib
import csv
import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from pipes import CAMPAIGN, CLOSED, OPEN, PRESSURES

import numpy as np

from bench import TANK_BRIM, Bench
from model import G, Pipe, Truth, lambda_0, solve
from sheets import write_sheet

BINARY = os.environ.get("PIPEBENCH", "target/debug/pipebench")
SCHEDULE = (0.06e6, 0.15e6, 0.25e6, 0.35e6)
STOPPED, PRESSURE_LIMIT = 3, 0.42e6
EXPERIMENT = """\
name = "reference"

[schedule]
pressures = {pressures}
settle = {{ tolerance = "0.5 %", window = "1 s", timeout = "30 s" }}
collect = {{ min = "4 s", max = "10 s", flow_uncertainty = "0.3 %" }}

[[pipe]]
name = "{pipe.name}"
diameter = "{pipe.diameter:g} m"
length = "{pipe.length:g} m"
roughness = "{roughness:g} mm"
holes = {{ diameter = "{pipe.hole_diameter:g} m", spacing = "{pipe.hole_spacing:g} m" }}
taps = {taps}
end = "{end}"
"""


class Short(Exception):
    """The product fell short of a case."""


class Skipped(Exception):
    """A case needs a file or a program that is not in the repository."""


def published(name: str) -> Path:
    """A file of published measurements, from the folder that PIPEBENCH_DATA names."""
    if "PIPEBENCH_DATA" not in os.environ:
        raise Skipped(f"it needs {name}; set PIPEBENCH_DATA to a folder that holds it")
    return Path(os.environ["PIPEBENCH_DATA"]) / name


def require(condition: bool, complaint: str) -> None:
    if not condition:
        raise Short(complaint)


def experiment_text(pipe: Pipe, schedule: tuple[float, ...] = SCHEDULE) -> str:
    return EXPERIMENT.format(
        pipe=pipe, roughness=pipe.roughness * 1e3, end="open" if pipe.end_nozzle else "closed",
        pressures=json.dumps([f"{p / 1e6:g} MPa" for p in schedule]), taps=json.dumps([f"{x:g} m" for x in pipe.taps]))


def analyze(*args: object) -> dict:
    done = subprocess.run([BINARY, "analyze", "--json", *map(str, args)], capture_output=True, text=True, timeout=60)
    require(done.returncode == 0, f"analyze exited {done.returncode}: {done.stderr.strip()[-200:]}")
    return json.loads(done.stdout)


@contextlib.contextmanager
def controller(work: Path, bench: Bench, *args: object) -> Iterator[subprocess.Popen]:
    ports = [word for name, path in bench.ports.items() for word in ("--port", f"{name}={path}")]
    with (work / "output.txt").open("a") as log:
        process = subprocess.Popen([BINARY, *map(str, args), *ports, "--headless", "--yes"],
                                   stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        try:
            yield process
        finally:
            process.kill()
            process.wait()


def start(work: Path, bench: Bench, pipe: Pipe = CLOSED) -> contextlib.AbstractContextManager[subprocess.Popen]:
    (work / "experiment.toml").write_text(experiment_text(pipe))
    return controller(work, bench, "run", work / "experiment.toml", "--rig", "rigs/reference.toml", "--out", work / "run")


def said(work: Path) -> str:
    return " ".join((work / "output.txt").read_text(errors="replace").split())[-200:]


def wait_for(condition: Callable[[], object], process: subprocess.Popen, work: Path) -> None:
    deadline = time.monotonic() + 60
    while not condition():
        require(process.poll() is None and time.monotonic() < deadline, f"ended or stalled early: {said(work)}")
        time.sleep(0.005)


def require_safe(bench: Bench) -> None:
    require(not bench.running, "the pump was left running")
    require(not any(bench.closed), "a drain was left closed")
    require(bench.peak_mass < TANK_BRIM, f"a tank overflowed ({bench.peak_mass:.0f} kg)")


def judge_points(work: Path, bench: Bench, pipe: Pipe, truth: Truth) -> str:
    points = analyze(work / "run", "--a-ot", truth.a_ot)["points"]
    require(len(points) == len(SCHEDULE), f"{len(points)} points for {len(SCHEDULE)} pressures")
    worst = dict.fromkeys(("pressure_pa", "flow_m3_s", "mu", "lambda_d"), 0.0)
    for point, target in zip(points, SCHEDULE):
        state = solve(pipe, truth, point["pressure_pa"] / bench.density / G, bench.celsius)
        friction = truth.c * state.re**truth.n * lambda_0(state.re, pipe.roughness / pipe.diameter)
        for key, value in zip(worst, (target, state.outflow + state.transit, truth.mu, friction)):
            worst[key] = max(worst[key], abs(point[key] / value - 1))
    figures = ", ".join(f"{key} {error:.2%}" for key, error in worst.items())
    require(all(e < limit for e, limit in zip(worst.values(), (0.01, 0.006, 0.008, 0.015))), f"worst errors: {figures}")
    return f"worst errors: {figures}"


def full_run(work: Path, pipe: Pipe = CLOSED, truth: Truth = Truth(), **conditions: object) -> str:
    """The schedule completes, and the results match what the bench really did."""
    with Bench(work / "ports", pipe, truth, **conditions) as bench, start(work, bench, pipe) as process:
        began = time.monotonic()
        code = process.wait(150)
        seconds = time.monotonic() - began
        require(code == 0, f"exit {code}: {said(work)}")
        require_safe(bench)
    require(bench.peak_pressure < 1.05 * max(SCHEDULE), f"overshot to {bench.peak_pressure / 1e6:.3f} MPa")
    require(bench.short_gaps <= (bench.requests // 100 if bench.fault else 0),
            f"{bench.short_gaps} of {bench.requests} requests broke the Modbus silent interval")
    return f"{judge_points(work, bench, pipe, truth)}; {seconds:.0f} s, bus {bench.wire_time / seconds:.0%} busy"


def interlock(work: Path, fault: str, within: float, fault_after: float = 5.0) -> str:
    """After a fault the pump is told to stop in time, the drains open, and the exit status says so."""
    with Bench(work / "ports", fault=fault, fault_after=fault_after) as bench, start(work, bench) as process:
        code = process.wait(150)
        require(bench.fault_at is not None, f"ended before the fault: {said(work)}")
        require_safe(bench)
        require(bench.stopped_at is not None, "no stop command reached the drive")
        delay = bench.stopped_at - bench.fault_at
    require(code == STOPPED, f"exit {code}, not {STOPPED}: {said(work)}")
    require(fault == "surge" or bench.peak_pressure < PRESSURE_LIMIT, f"reached {bench.peak_pressure / 1e6:.3f} MPa")
    require(0 <= delay < within, f"stop after {delay:.2f} s, not within {within} s")
    return f"stop after {delay:.2f} s"


def signalled(work: Path, number: signal.Signals) -> str:
    with Bench(work / "ports") as bench, start(work, bench) as process:
        wait_for(lambda: bench.closed[0] and bench.mass[0] > 1, process, work)
        sent = time.monotonic()
        process.send_signal(number)
        code = process.wait(20)
        require_safe(bench)
    require(code == STOPPED, f"exit {code}, not {STOPPED}")
    require(bench.stopped_at - sent < 0.25, f"stop after {bench.stopped_at - sent:.2f} s")
    return f"stop after {bench.stopped_at - sent:.2f} s"


def killed(work: Path, truth: Truth = Truth(), at: float = 0.2e6) -> str:
    """After SIGKILL, `resume` finds the pump running, takes over, and every point is there once."""
    with Bench(work / "ports", truth=truth) as bench:
        with start(work, bench) as process:
            wait_for(lambda: bench.pressure > at and bench.closed[0] and bench.mass[0] > 1, process, work)
        kept = len(analyze(work / "run", "--a-ot", truth.a_ot)["points"])
        require(kept == sum(p < at for p in SCHEDULE), f"{kept} finished points survived the kill")
        time.sleep(0.3)
        with controller(work, bench, "resume", work / "run") as process:
            code = process.wait(150)
        require(code == 0, f"resume exited {code}: {said(work)}")
        require_safe(bench)
    return judge_points(work, bench, CLOSED, truth)


def exact_sheet(work: Path, truth: Truth = Truth(), pipes: tuple[Pipe, ...] = CAMPAIGN, celsius: float = 18.0) -> str:
    """Noise-free data give back the truth."""
    write_sheet(work / "sheet.csv", truth, pipes, celsius=celsius)
    result = analyze(work / "sheet.csv")
    require(len(result["points"]) == len(pipes) * len(PRESSURES), f"{len(result['points'])} points")
    fit = result["local_fit" if truth.plain else "ratio_fit"]
    found = [fit[key]["value"] for key in ("c", "n", "a_ot")] + [np.mean([p["mu"] for p in result["points"]])]
    wanted = (*((1.0, 0.0) if truth.plain else (truth.c, truth.n)), truth.a_ot, truth.mu)
    figures = "c {:.4f}, n {:.5f}, a_ot {:.4f}, mu {:.4f}".format(*found)
    require(all(abs(f - w) < t for f, w, t in zip(found, wanted, (0.01, 0.0005, 0.003, 0.001))), figures)
    return figures


def coverage(work: Path, truth: Truth = Truth(), trials: int = 200) -> str:
    """On an ideal rig, declared as one, the 95 % intervals hold the truth about 95 % of the time."""
    hits = dict.fromkeys(("c", "n", "a_ot"), 0)
    for seed in range(trials):
        write_sheet(work / "sheet.csv", truth, head_noise=3e-4, flow_noise=2e-3, seed=seed)
        fit = analyze(work / "sheet.csv", "--ideal", "--u", "head=0.3 mm", "--u", "flow=0.2 %")["ratio_fit"]
        for key in hits:
            hits[key] += fit[key]["ci95"][0] <= getattr(truth, key) <= fit[key]["ci95"][1]
    figures = ", ".join(f"{key} {count / trials:.1%}" for key, count in hits.items())
    require(all(0.90 <= count / trials <= 0.995 for count in hits.values()), f"coverage {figures}")
    return f"coverage {figures}"


def verdict(work: Path, truth: Truth, wanted: str, pipes: tuple[Pipe, ...] = CAMPAIGN, seed: int = 1) -> str:
    write_sheet(work / "sheet.csv", truth, pipes, head_noise=3e-4, flow_noise=2e-3, seed=seed)
    stated = ("--u", "head=0.3 mm", "--u", "flow=0.2 %", "--u", "diameter=0.2 mm")
    found = analyze(work / "sheet.csv", *stated)["ratio_fit"]["verdict"]
    require(found == wanted, f"{found}, not {wanted}")
    return found


def stanton_pannell(_: Path) -> str:
    """Measurements from 1914 reduce to the values that their authors published."""
    sheet = published("stanton-pannell.csv")
    rows, points = list(csv.DictReader(sheet.open(encoding="utf-8"))), analyze(sheet)["points"]
    require(len(points) == len(rows), f"{len(points)} points for {len(rows)} rows")
    friction, re = (np.median([abs(p[ours] / float(row[theirs]) - 1) for p, row in zip(points, rows)])
                    for ours, theirs in (("lambda_d", "published_lambda"), ("re", "published_re")))
    figures = f"median difference: lambda {friction:.2%}, Re {re:.2%}"
    require(friction < 0.003 and re < 0.008, figures)
    return figures


def tube(_: Path) -> str:
    """A lab's own file reads as it was saved."""
    constants = ("diameter=0.125 in", "length=2 m", "temperature=22 °C")
    points = analyze(published("aguaclara-tube.csv"), *(word for c in constants for word in ("--set", c)))["points"]
    ratios = [point["ratio"] for point in points]
    figures = f"{len(ratios)} points, ratio {min(ratios):.2f} to {max(ratios):.2f}"
    require(len(ratios) == 20 and 1.1 < min(ratios) and max(ratios) < 1.35, figures)
    return figures


def sprinkler(_: Path) -> str:
    result = analyze(published("sprinkler.csv"), "--column", "pressure [psi]=p_psi", "--column", "flow [in3/s]=Q_in3_s")
    exponent = result["discharge_fits"][0]["exponent"]["value"]
    require(abs(exponent - 0.4145) < 0.002, f"exponent {exponent:.4f}")
    return f"exponent {exponent:.4f}"


CASES: dict[str, Callable[[Path], str]] = {
    "run": full_run,
    "run-open-end": partial(full_run, pipe=OPEN),
    "sheet-paper-law": exact_sheet,
    "sheet-plain-friction": partial(exact_sheet, truth=Truth(plain=True)),
    "stanton-pannell": stanton_pannell,
    "tube": tube,
    "sprinkler": sprinkler,
    "coverage": coverage,
    "verdict-paper-law": partial(verdict, truth=Truth(), wanted="consistent"),
    "verdict-no-effect": partial(verdict, truth=Truth(plain=True), wanted="inconsistent"),
    "noise": partial(full_run, fault="noise", fault_after=0.0),
    "echo": partial(full_run, fault="echo"),
    "surge": partial(interlock, fault="surge", within=0.25),
    "burst": partial(interlock, fault="burst", within=3.0),
    "gauge-stuck": partial(interlock, fault="gauge-stuck", within=20.0),
    "wire-break": partial(interlock, fault="wire-break", within=1.0),
    "drive-trip": partial(interlock, fault="drive-trip", within=1.5),
    "scale-silent": partial(interlock, fault="scale-silent", within=4.0),
    "unplug": partial(interlock, fault="unplug", within=3.5),
    "drain-stuck": partial(interlock, fault="drain-stuck", within=60.0),
    "sigint": partial(signalled, number=signal.SIGINT),
    "sigterm": partial(signalled, number=signal.SIGTERM),
    "sighup": partial(signalled, number=signal.SIGHUP),
    "kill": killed,
}


def report(name: str, case: Callable[[Path], str]) -> bool:
    with tempfile.TemporaryDirectory() as work:
        try:
            print(f"ok    {name}: {case(Path(work))}", flush=True)
        except Skipped as reason:
            print(f"skip  {name}: {reason}", flush=True)
        except (Short, OSError, LookupError, TypeError, ValueError, subprocess.TimeoutExpired) as error:
            print(f"SHORT {name}: {error if isinstance(error, Short) else repr(error)}", flush=True)
            return False
    return True


def main(cases: dict[str, Callable[[Path], str]]) -> None:
    if unknown := set(sys.argv[1:]) - set(cases):
        sys.exit(f"unknown case {unknown.pop()}; the cases are: {' '.join(cases)}")
    sys.exit(not all([report(name, cases[name]) for name in sys.argv[1:] or cases]))


if __name__ == "__main__":
    main(CASES)
