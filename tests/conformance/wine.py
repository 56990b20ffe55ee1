"""The Windows build under Wine: wine.py [CASE...]

PIPEBENCH names the wrapper that build-for-wine prints. Wine shows that the Windows code runs. It does not
show how Windows itself behaves.
"""

import contextlib
import subprocess
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from pipes import CLOSED

import check
import labsheets
import otherrigs
from bench import Bench
from check import BINARY, STOPPED, controller, judge_points, main, require, require_safe, said, start, wait_for
from model import Truth

WINE = Path(BINARY).with_name("wine")
SHARED_CASES = ("run", "surge", "kill", "sheet-paper-law", "sheet-plain-friction", "stanton-pannell", "tube", "sprinkler")


def log_off(work: Path) -> str:
    """The session ends during a weighing. It must wait until the rig is safe and the record says so."""
    with Bench(work / "ports") as bench, start(work, bench) as process:
        wait_for(lambda: bench.closed[0] and bench.mass[0] > 1, process, work)
        asked = time.monotonic()
        subprocess.run([WINE, "wineboot", "--end-session", "--shutdown"], timeout=60)
        code = process.wait(5)
        require_safe(bench)
    require(code == STOPPED, f"exit {code}, not {STOPPED}: {said(work)}")
    require(",safe," in (work / "run/events.csv").read_text(encoding="utf-8"), "the record does not say that it is safe")
    return f"stop {bench.stopped_at - asked:.2f} s after wineboot began"


@contextlib.contextmanager
def as_excel_does(path: Path) -> Iterator[str]:
    """Holds a file open, and yields how far that was allowed."""
    with subprocess.Popen([WINE, WINE.with_name("hold.exe"), path], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as holder:
        yield holder.stdout.readline().strip()


def held_record(work: Path) -> str:
    """Excel may only read a live record. If it holds a crashed one, `resume` stops the pump and names the file."""
    points = work / "run/points.csv"
    with Bench(work / "ports") as bench:
        with start(work, bench) as process:
            wait_for(lambda: bench.closed[0] and bench.mass[0] > 1, process, work)
            with as_excel_does(points) as access:
                require(access == "read-only", f"a live record was {access}")
                wait_for(lambda: bench.pressure > 0.2e6, process, work)
        time.sleep(0.5)
        with as_excel_does(points) as access, controller(work, bench, "resume", work / "run") as process:
            require(access == "held", f"a crashed record was {access}")
            require(process.wait(60) == 1 and "Excel" in said(work), f"no advice: {said(work)}")
            require_safe(bench)
        with controller(work, bench, "resume", work / "run") as process:
            require(process.wait(150) == 0, said(work))
    return judge_points(work, bench, CLOSED, Truth())


CASES: dict[str, Callable[[Path], str]] = {
    **{name: check.CASES[name] for name in SHARED_CASES},
    "tcp": otherrigs.CASES["tcp"],
    "log-off": log_off,
    "held-record": held_record,
    **labsheets.CASES,
}

if __name__ == "__main__":
    main(CASES)
