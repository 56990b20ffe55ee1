"""The board's firmware alone, on the emulator's clock: firmware.py [CASE...]

pymodbus is the master here, so pipebench takes no part.
"""

import random
import shutil
import struct
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU, bit_message, register_message

from check import main, require
from uno import HUNG, PARTS, SHORTED, SOUND, UNPLUGGED, Uno

STEP = 0.001
RESTARTED, HANG, SILENCE, EMERGENCY_STOP = 1, 2, 3, 4
# Each sensor's registers of status and count.
STATES = {"cell1": (22,), "cell2": (25,), "converter1": (5, 7, 9, 11), "converter2": (13, 15, 17, 19), "thermometer": (27,), "meter": (30,)}
FRAMER = FramerRTU(DecodePDU(False))


class Board(Uno):
    def __init__(self, sketch: Path = Path("firmware")) -> None:
        super().__init__(sketch)
        self.slowest = 0.0
        self.wires.volts[:] = [0.5 + 0.5 * at for at in range(8)]
        self.wait(1.2)

    def wait(self, seconds: float, each: Callable[[], object] = lambda: None) -> bytes:
        end, heard = self.now + seconds, b""
        while self.now < end:
            each()
            heard += self.run(STEP)
        return heard

    def ask(self, request: ModbusPDU, unit: int = 1) -> ModbusPDU | None:
        request.dev_id = unit
        self.send(FRAMER.buildFrame(request))
        began, heard = self.now, b""
        while self.now < began + 0.1:
            heard += self.run(STEP)
            if reply := FRAMER.handleFrame(heard, 0, 0)[1] if heard else None:
                self.slowest = max(self.slowest, self.now - began)
                return reply
        return None

    def inputs(self, address: int = 0, count: int = 37) -> list[int]:
        reply = self.ask(register_message.ReadInputRegistersRequest(address=address, count=count))
        require(reply is not None and not reply.isError(), f"a read got {reply}")
        return reply.registers

    def poll(self, seconds: float) -> list[int]:
        end = self.now + seconds
        while self.now < end:
            self.inputs()
        return self.inputs()

    def switch(self, coil: int) -> None:
        self.ask(bit_message.WriteSingleCoilRequest(address=coil, bits=[True]))

    def switch_all_on(self) -> None:
        self.ask(bit_message.WriteMultipleCoilsRequest(address=0, bits=[True] * 3))
        self.ask(register_message.WriteSingleRegisterRequest(address=0, registers=[2500]))
        require(self.outputs() == [1, 1, 1, 0.25], f"the outputs are {self.outputs()}")

    def outputs(self) -> list[float]:
        return [*self.wires.pulled_low, self.wires.duty]


def reads(_: Path) -> str:
    board = Board()
    board.wires.cells[:], board.wires.pin_volts[:] = [1234567, -7654321], [1.0, 2.5, 0.0]
    board.wires.celsius, board.wires.pulse_hertz, board.wires.float_closed = -10.125, 200, 0
    began, words = board.now, board.poll(2)
    cell1, cell2, sixteenths, pulses = struct.unpack(">i2xi2xh2xI", struct.pack(">10H", *words[20:30]))
    require((cell1, cell2, sixteenths, words[3]) == (1234567, -7654321, -162, 1), f"{cell1}, {cell2}, {sixteenths}, contacts {words[3]}")
    require(all(abs(0.1875e-3 * counts - volts) < 1e-4 for counts, volts in zip(words[4:20:2], board.wires.volts)), str(words[4:20:2]))
    require(abs(pulses - 200 * (board.now - began)) < 8, f"{pulses} pulses")
    require(abs(words[31] - 205) < 2 and abs(words[33] - 512) < 2 and words[36] & 7 != 0, f"analog pins {words[31:]}")
    require(all(words[at] & 7 == 0 for states in STATES.values() for at in states), str(words))
    require(struct.pack(">6H", *board.inputs(100, 6)) == b"pipebench\0\0\1", "its name")
    require(board.ask(register_message.ReadInputRegistersRequest(address=30, count=8)).exception_code == 2, "a read beyond the map")
    require(board.ask(register_message.WriteSingleRegisterRequest(address=0, registers=[10001])).exception_code == 3, "too high a duty")
    require(board.wires.misuses == 0, f"{board.wires.misuses} pulses broke a data sheet's times")
    require(not any(board.wires.clicks) and board.wires.duty == 0, "an output was on")
    return f"every value is right; the slowest whole reply took {1e3 * board.slowest:.0f} ms"


def bad_sensors(_: Path) -> str:
    """A sensor that is unplugged, hung or shorted is no number, spoils no other, delays no reply, and comes back."""
    board = Board()
    for part in PARTS:
        for condition in (UNPLUGGED,) if part == "meter" else (UNPLUGGED, HUNG, SHORTED):
            board.set(part, condition)
            shares_the_line = condition == SHORTED and part.startswith("converter")
            bad = {*STATES["converter1"], *STATES["converter2"]} if shares_the_line else set(STATES[part])
            first, words = board.poll(1.1), board.poll(0.9)
            for at in (at for states in STATES.values() for at in states):
                is_good, has_counted = words[at] & 7 == 0, words[at] >> 3 != first[at] >> 3
                require(is_good == has_counted == (at not in bad), f"{part} in condition {condition}: register {at} is {words[at]:#x}")
            board.set(part, SOUND)
            require(all(board.poll(1.3)[at] & 7 == 0 for at in STATES[part][:1]), f"{part} did not come back")
    require(board.slowest < 0.05 and board.wires.starts == 1, f"a reply took {1e3 * board.slowest:.0f} ms")
    return f"the slowest whole reply took {1e3 * board.slowest:.0f} ms"


def drops(_: Path, mishap: Callable[[Board], object], within: float, reason: int) -> str:
    """Every output drops in time, the reason can be read, and nothing but a write to coil 0 starts the pump again."""
    board = Board()
    board.switch_all_on()
    board.poll(2.5)
    require(all(board.outputs()), "the outputs dropped while frames came")
    began = board.now
    mishap(board)
    board.wait(began + 2.5 - board.now)
    delay = board.wires.pump_changed - began
    require(not any(board.outputs()) and delay < within, f"the outputs are {board.outputs()}; the pump's changed after {delay:.3f} s")
    board.wires.stop_closed = 1
    board.wait(0.05)
    board.switch(1)
    board.ask(register_message.WriteSingleRegisterRequest(address=0, registers=[5000]))
    require((found := board.poll(0.5)[2] & 0xFF) == reason, f"the reason reads {found}")
    require(board.wires.clicks[0] == 1, "the pump started by itself")
    board.switch(0)
    require(board.wires.pulled_low[0], "the pump would not start again")
    return f"off after {1e3 * delay:.2f} ms"


def noise(board: Board) -> None:
    luck = random.Random(1)
    board.wait(2.4, lambda: board.send(luck.randbytes(luck.choice((0, 0, 3, 8)))))


def other_frames(board: Board) -> None:
    """Frames for other units, broadcasts, and ours with one wrong bit."""
    request = register_message.ReadInputRegistersRequest(address=0, count=1, dev_id=1)
    spoiled = FRAMER.buildFrame(request)
    for _ in range(8):
        require(board.ask(request, 2) is None and board.ask(request, 0) is None, "it answered for another unit")
        board.send(spoiled[:-1] + bytes([spoiled[-1] ^ 1]))
        require(not board.wait(0.1), "it answered a spoiled frame")


def press(board: Board) -> None:
    board.wires.stop_closed = 0
    board.wait(0.1)
    board.switch(0)


def flicker(board: Board) -> None:
    board.wires.stop_closed = 0
    board.run(1e-4)
    board.wires.stop_closed = 1


def starve(board: Board) -> None:
    board.switch(3)
    board.poll(2.2)


def reversed_relays(work: Path) -> str:
    sketch = Path(shutil.copytree("firmware", work / "firmware"))
    settings = sketch / "settings.h"
    settings.write_text(settings.read_text().replace("RELAY_ON = LOW", "RELAY_ON = HIGH"))
    board = Board(sketch)
    resting = list(board.wires.pulled_low)
    board.switch(0)
    running = list(board.wires.pulled_low)
    board.wait(2)
    require([resting, running, list(board.wires.pulled_low)] == [[1, 1, 1], [0, 1, 1], [1, 1, 1]], f"{resting}, {running}")
    return "reversed"


CASES: dict[str, Callable[[Path], str]] = {
    "reads": reads,
    "bad-sensors": bad_sensors,
    "silence": partial(drops, mishap=lambda _: None, within=2.0, reason=SILENCE),
    "noise": partial(drops, mishap=noise, within=2.0, reason=SILENCE),
    "other-frames": partial(drops, mishap=other_frames, within=2.0, reason=SILENCE),
    "starved": partial(drops, mishap=starve, within=2.0, reason=SILENCE),
    "emergency-stop": partial(drops, mishap=press, within=0.001, reason=EMERGENCY_STOP),
    "flickering-stop": partial(drops, mishap=flicker, within=0.001, reason=EMERGENCY_STOP),
    "hang": partial(drops, mishap=Board.hang, within=0.5, reason=HANG),
    "reset": partial(drops, mishap=partial(Board.reset, bootloader=1.0), within=0.002, reason=RESTARTED),
    "reversed-relays": reversed_relays,
}

if __name__ == "__main__":
    main(CASES)
