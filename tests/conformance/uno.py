"""The built firmware on an emulated Uno. The chip is simavr's, and the sensors at its pins are in emulator/."""

import ctypes
import shutil
import subprocess
import tempfile
from functools import cache
from pathlib import Path

from check import Short, Skipped

PARTS = ("cell1", "cell2", "converter1", "converter2", "thermometer", "meter")
SOUND, UNPLUGGED, HUNG, SHORTED = range(4)
BYTE_TIME = 10 / 38400


class Wires(ctypes.Structure):
    _fields_ = [
        ("volts", ctypes.c_double * 8), ("pin_volts", ctypes.c_double * 3), ("celsius", ctypes.c_double), ("pulse_hertz", ctypes.c_double),
        ("cells", ctypes.c_int32 * 2), ("conditions", ctypes.c_int32 * len(PARTS)),
        ("stop_closed", ctypes.c_int32), ("float_closed", ctypes.c_int32),
        ("pulled_low", ctypes.c_int32 * 3), ("clicks", ctypes.c_int32 * 3), ("starts", ctypes.c_int32), ("misuses", ctypes.c_int32),
        ("duty", ctypes.c_double), ("seconds", ctypes.c_double), ("pump_changed", ctypes.c_double),
    ]


@cache
def built(sketch: Path) -> tuple[ctypes.CDLL, tempfile.TemporaryDirectory]:
    """The emulator, and a folder that holds the firmware."""
    if not shutil.which("avr-g++") or not Path("/usr/include/simavr").is_dir():
        raise Skipped("it needs Debian's gcc-avr, avr-libc, arduino-core-avr, libsimavr-dev and libelf-dev")
    folder = tempfile.TemporaryDirectory()
    source, library = Path(__file__).parent / "emulator/uno.c", f"{folder.name}/uno.so"
    compile_emulator = ["cc", "-O2", "-Wall", "-Wextra", "-Werror", "-shared", "-fPIC", "-isystem", "/usr/include/simavr",
                        source, "-o", library, "-lsimavr", "-lm"]
    for command in ([sketch / "build", folder.name], compile_emulator):
        done = subprocess.run(command, capture_output=True, text=True)
        if done.returncode != 0:
            raise Short(f"{command[0]} failed: {done.stderr[-600:]}")
    emulator = ctypes.CDLL(library)
    emulator.uno_open.restype = ctypes.c_void_p
    return emulator, folder


class Uno:
    """It runs only when it is told to, so its clock is the only one."""

    def __init__(self, sketch: Path = Path("firmware")) -> None:
        self._emulator, folder = built(sketch)
        self.wires = Wires(celsius=18.0, stop_closed=1, float_closed=1)
        self._chip = ctypes.c_void_p(self._emulator.uno_open(f"{folder.name}/board.elf".encode(), ctypes.byref(self.wires)))
        self._sent, self._line, self._sendable = ctypes.create_string_buffer(4096), b"", 0.0

    @property
    def now(self) -> float:
        return self.wires.seconds

    def send(self, data: bytes) -> None:
        self._line += data

    def run(self, seconds: float) -> bytes:
        """Runs the chip for some milliseconds, feeds it at the line's speed, and returns what it has sent."""
        self._sendable = min(self._sendable + seconds / BYTE_TIME, max(16, seconds / BYTE_TIME))
        data, self._line = self._line[:int(self._sendable)], self._line[int(self._sendable):]
        self._sendable -= len(data)
        count = self._emulator.uno_run(self._chip, ctypes.c_double(self.now + seconds), data, len(data), self._sent)
        if count < 0:
            raise Short("the firmware crashed")
        return self._sent.raw[:count]

    def set(self, part: str, condition: int) -> None:
        self.wires.conditions[PARTS.index(part)] = condition

    def reset(self, bootloader: float = 0.0) -> None:
        self._emulator.uno_reset(self._chip, ctypes.c_double(bootloader))

    def hang(self) -> None:
        self._emulator.uno_hang(self._chip)
