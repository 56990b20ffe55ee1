"""The jobs between runs, and a home-made board's text: workday.py [CASE...]"""

import datetime
import json
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from pipes import CLOSED, OPEN

from check import BINARY, analyze, experiment_text, main, require
from mishaps import lab_of, simulated_run, within


def output(*words: object) -> str:
    done = subprocess.run([BINARY, *map(str, words)], capture_output=True, text=True, stdin=subprocess.DEVNULL, timeout=120)
    require(done.returncode == 0, f"{words[0]} exited {done.returncode}: {done.stderr.strip()[-150:]}")
    return done.stdout


def find_run(work: Path) -> str:
    for name, pipe in (("monday", CLOSED), ("tuesday", OPEN)):
        (work / "e.toml").write_text(experiment_text(pipe))
        output("run", work / "e.toml", "--out", work / "runs" / name, "--speed", "max", "--yes")
    found = json.loads(output("runs", work / "runs", "--pipe", OPEN.name, "--json"))["runs"]
    require([(Path(run["folder"]).name, run["pipes"], run["points"]) for run in found] == [("tuesday", [OPEN.name], 4)], str(found))
    return "found"


def calibration_due(work: Path) -> str:
    """It needs no port."""
    output("init", work / "lab")
    (work / "gauge.csv").write_text("indicated [kPa],reference [kPa]\n" + "".join(f"{p + 0.3},{p}\n" for p in range(0, 500, 100)))
    output("calibrate", "inlet_pressure", "--rig", rig := work / "lab/rigs/reference.toml", "--sheet", work / "gauge.csv", "--valid-for", "3 d")
    channels = {channel["name"]: channel for channel in json.loads(output("calibrations", "--rig", rig, "--json"))["channels"]}
    gauge, expires = channels["inlet_pressure"], str(datetime.date.today() + datetime.timedelta(3))
    require((gauge["state"], gauge["expires"], channels["temperature"]["state"]) == ("due", expires, "none"), str(gauge))
    return "due in three days"


def correct_reading(work: Path) -> str:
    """A typed reading of an old run is put right. The first value stays in the record, and the report gives the reason."""
    run = shutil.copytree("tests/frozen/v1/manual-run", work / "run")
    samples = (run / "samples.csv").read_bytes()
    output("correct", run, "--point", 1, "--set", "temperature=23.5 °C", "--reason", "misread the thermometer")
    output("report", run, "-o", work / "r.html")
    require(abs(analyze(run)["points"][0]["temperature_c"] - 23.5) < 1e-6, "the analysis keeps the old value")
    require((run / "samples.csv").read_bytes().startswith(samples), "samples.csv was rewritten")
    require("misread the thermometer" in (work / "r.html").read_text(encoding="utf-8"), "the report hides the correction")
    return "corrected"


def more_points(work: Path) -> str:
    """A finished run takes a repeat of one point, and a point that was not planned."""
    run = simulated_run(work)
    output("resume", run, "--repeat", 2, "--add", "0.2 MPa", "--speed", "max", "--yes")
    pressures = sorted(round(point["pressure_pa"] / 1e6, 2) for point in analyze(run)["points"])
    require(pressures == [0.06, 0.15, 0.15, 0.2, 0.25, 0.35], str(pressures))
    return "six points"


def notify(work: Path) -> str:
    """The command hears of a stop, as JSON on its standard input. That it then hangs delays nothing."""
    (work / "hook.py").write_text("import sys, time\nprint(sys.stdin.read().strip(), file=open(sys.argv[1], 'a'), flush=True)\ntime.sleep(20)\n")
    with lab_of(work, weigh=20) as lab, (work / "output.txt").open("w") as log:
        hook = shlex.join([sys.executable, str(work / "hook.py"), str(heard := work / "heard")])
        lab.process = subprocess.Popen([*lab.run_command(), "--headless", "--notify", hook], stdin=subprocess.DEVNULL, stdout=log, stderr=log)
        lab.until_weighing()
        lab.bench.fault, lab.bench.fault_at = "surge", time.monotonic()
        require(within(0.4, lambda: not lab.bench.running), "the stop was late")
        require(within(15, lambda: heard.exists() and "overpressure" in heard.read_text()), "the command heard nothing of the cause")
        require("stopped" in [json.loads(line)["event"] for line in heard.read_text().splitlines()], heard.read_text())
    return "heard"


def operate(work: Path) -> str:
    """`operate` holds a pressure until the stop key."""
    with lab_of(work) as lab:
        lab.open_console(lab.command("operate", "--hold", "0.2 MPa", "--yes"))
        lab.until(lambda: abs(lab.bench.pressure / 0.2e6 - 1) < 0.01)
        time.sleep(15)
        require(abs(lab.bench.pressure / 0.2e6 - 1) < 0.01 and lab.bench.peak_pressure < 0.21e6, f"{lab.bench.pressure:.0f} Pa")
        lab.type(b"\x1b")
        require(within(1, lambda: not lab.bench.running), "Esc did not stop the pump")
    return "held, and stopped"


def other_layout(work: Path, key: str = "з") -> str:
    """The pause key works under a Russian keyboard layout."""
    with lab_of(work, schedule=(0.3e6,)) as lab:
        lab.open_console()
        lab.until(lambda: lab.bench.pressure > 0.02e6)
        lab.type(key.encode())
        require(within(20, lambda: any("pause" in event["data"] for event in lab.events("phase"))), "the run did not pause")
    return "paused"


def labelled_line(work: Path, line: bytes = b"Weight: 12.30 kg\tTemp = 18.5 C\r\n", label: str = "Weight", kg: float = 12.3) -> str:
    with lab_of(work, edits={'profile = "indicator"': 'profile = "board"'}) as lab:
        (work / "rigs/devices").mkdir()
        (work / "rigs/devices/board.toml").write_text(
            f'name = "A board"\nprotocol = "delimited"\ninput = [{{ name = "weight", label = "{label}", scale = "1 kg" }}]\n', encoding="utf-8")
        lab.bench.line = line
        done = subprocess.run(lab.command("check", "--json"), capture_output=True, text=True, timeout=60)
        require(done.returncode == 0, done.stderr.strip()[-150:])
    value = next(channel["value"] for channel in json.loads(done.stdout)["channels"] if channel["name"] == "transit_mass")
    require(abs(value - kg) < 1e-6, f"{value} kg")
    return "read"


def shows_what_it_heard(work: Path) -> str:
    """Clean text in an unknown form is quoted, and is not blamed on the baud rate."""
    with lab_of(work) as lab:
        lab.bench.line = b"/*12.30;18.5*/\r\n"
        done = subprocess.run(lab.command("check"), capture_output=True, text=True, timeout=60)
    require("/*12.30;18.5*/" in (text := done.stdout + done.stderr) and "baud" not in text, text.strip()[-150:])
    return "quoted"


CASES: dict[str, Callable[[Path], str]] = {
    "find-run": find_run,
    "calibration-due": calibration_due,
    "correct-reading": correct_reading,
    "more-points": more_points,
    "notify": notify,
    "operate": operate,
    "other-layout": other_layout,
    "labelled-line": labelled_line,
    "labelled-line-plotter": partial(labelled_line, line=b"temp:18.5,mass:-0.25\n", label="mass", kg=-0.25),
    "shows-what-it-heard": shows_what_it_heard,
}

if __name__ == "__main__":
    main(CASES)
