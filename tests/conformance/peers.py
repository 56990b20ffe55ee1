"""Other people's software at the far end of a line: peers.py [CASE...]

Debian's ser2net carries a run to the bench, and mbpoll works `pipebench simulate`. All of it is on the loopback address.
"""

import contextlib
import os
import re
import shutil
import socket
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

from check import BINARY, SCHEDULE, Skipped, main, require, require_safe
from evidence import ending, ends_safe, launch, right_results
from mishaps import Lab, lab_of, within

SPEEDS = {"bus": 38400, "outflow-scale": 9600, "transit-scale": 9600}


def program(name: str) -> str:
    if not (path := shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")):
        raise Skipped(f"install Debian's package {name}")
    return path


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def is_listening(number: int) -> bool:
    """Connecting would take the server's only place, so the system's table is read instead."""
    return f"0100007F:{number:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


@contextlib.contextmanager
def through_ser2net(lab: Lab) -> Iterator[None]:
    numbers = {name: free_port() for name in SPEEDS}
    settings = lab.work / "ser2net.yaml"
    settings.write_text("".join(
        f"connection: &line{number}\n  accepter: tcp(nodelay),127.0.0.1,{number}\n"
        f"  connector: serialdev(nouucplock),{lab.ports[name].resolve()},{SPEEDS[name]}n81,local\n"
        "  options:\n    chardelay: false\n    kickolduser: true\n" for name, number in numbers.items()))
    command = [program("ser2net"), "-n", "-c", settings, "-P", lab.work / "ser2net.pid"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            require(within(5, lambda: all(map(is_listening, numbers.values()))), "ser2net did not start")
            lab.ports = {name: f"rtu-tcp://127.0.0.1:{number}" for name, number in numbers.items()}
            yield
        finally:
            server.kill()


def ser2net_run(work: Path) -> str:
    with lab_of(work, schedule=SCHEDULE) as lab, through_ser2net(lab):
        launch(lab)
        return right_results(lab, ending(lab, 120))


def ser2net_stop(work: Path) -> str:
    """A run is killed in a weighing. `stop` makes the rig safe through the same server."""
    with lab_of(work, weigh=20) as lab, through_ser2net(lab):
        launch(lab)
        lab.until_weighing()
        lab.process.kill()
        lab.process.wait()
        require(lab.bench.running, "the pump stopped by itself")
        launch(lab, "stop")
        ends_safe(lab, 20)
        require_safe(lab.bench)
    return "safe"


@contextlib.contextmanager
def simulated_bus(work: Path, over_tcp: bool) -> Iterator[list[str]]:
    """Serves the simulator, and gives the options by which mbpoll reaches its bus."""
    command = [BINARY, "simulate", "--rig", "rigs/reference.toml", *(["--tcp"] if over_tcp else ["--dir", work / "ports"])]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as simulator:
        try:
            path = re.search(r"bus=(\S+)", simulator.stdout.readline())[1]
            yield ["-m", "tcp", "-p", path.rpartition(":")[2], "127.0.0.1"] if over_tcp else ["-m", "rtu", "-b", "38400", "-P", "none", path]
        finally:
            simulator.kill()


def mbpoll_works_simulate(work: Path, over_tcp: bool) -> str:
    """mbpoll reads an input, writes two coils and two registers at once, and is refused what no device has."""
    mbpoll = program("mbpoll")
    with simulated_bus(work, over_tcp) as line:
        def poll(options: str, *values: int) -> str:
            done = subprocess.run([mbpoll, "-0", "-1", *options.split(), *line, *map(str, values)], capture_output=True, text=True, timeout=10)
            return done.stdout + done.stderr

        def numbers(options: str) -> list[int]:
            return [int(number) for number in re.findall(r"(?m)^\[\d+\]:\s+(\d+)", poll(options))]

        require(3950 < (numbers("-a 2 -t 3 -r 0") or [0])[0] < 4050, "the gauge at rest does not read 4 mA")
        require("Written 2" in (told := poll("-a 4 -t 0 -r 0", 0, 1)), f"two coils: {told[-100:]}")
        require((coils := numbers("-a 4 -t 0 -r 0 -c 2")) == [0, 1], f"the coils read back as {coils}")
        require("Written 2" in (told := poll(f"-a 1 -t 4 -r {0x2000}", 0x12, 1000)), f"two registers: {told[-100:]}")
        require(within(1.5, lambda: numbers(f"-a 1 -t 4 -r {0x2103}") == [1000]), "the drive did not reach 10 Hz")
        require("Illegal data address" in (told := poll("-a 4 -t 4 -r 900", 1, 2)), f"absent registers: {told[-100:]}")
    return "read, written and refused"


CASES: dict[str, Callable[[Path], str]] = {
    "ser2net-run": ser2net_run,
    "ser2net-stop": ser2net_stop,
    "mbpoll-rtu": partial(mbpoll_works_simulate, over_tcp=False),
    "mbpoll-tcp": partial(mbpoll_works_simulate, over_tcp=True),
}

if __name__ == "__main__":
    main(CASES)
