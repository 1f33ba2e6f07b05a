"""A seeded campaign of power cuts on the emulated Pico, across saves, calibration and `flash`. None may lose anything.

python -m benchmarks.power_cuts [--cuts 1000] [--seed 0]

One run is recorded, write by write. A cut is the flash as it stood at some write, with that write torn. MicroPython
mounts each, reads the records and writes another; then every record and the program must be as they were before that
step or after it. The gauge is booted from one cut of each kind of outcome.
"""

import argparse
import json
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from hashlib import sha256
from random import Random
from typing import Any

from cellgauge.board.config.boardfile import Board, load_board
from cellgauge.board.install.bundle import FOLDER, MAIN_FILE, MODEL_FILE, build_bundle
from cellgauge.board.install.flash import flash
from cellgauge.model.modelfile import load_model
from cellgauge_hil.bench.front_end import FrontEnd, Profile
from cellgauge_hil.emulator.flash_image import BLOCK_BYTES
from cellgauge_hil.emulator.flash_writes import FlashWrite, recording
from cellgauge_hil.emulator.warm_start import WarmPico
from cellgauge_hil.links.client import Client
from cellgauge_shared.errors import CellgaugeError
from cellgauge_shared.methods import DEFAULT_METHOD
from cellgauge_shared.model import Model
from tests.support.ports import plugged_in

PHASES = ("save", "calibrate", "flash")

_CELL = Profile.steady(0, 3.8)
_ROOT_BYTES = 2 * BLOCK_BYTES  # where littlefs commits the renames that swap two gauges
_INSPECTOR = f"""
import json, os, rp2, sys
sys.path.append("{FOLDER}")
from cellgauge_firmware.storage.records import Record
def inspect():
    drive = os.VfsLfs2(rp2.Flash(), progsize=256)
    os.umount("/")
    os.mount(drive, "/")
    Record("probe").write(b"the flash still takes a write")
    print(json.dumps({{name: (Record(name).payload or b"").hex() for name in ("state", "calibration", "probe")}}))
"""

Contents = dict[str, Any]


@dataclass(frozen=True)
class Step:
    phase: str
    before: bytes  # the flash
    after: bytes
    writes: Sequence[FlashWrite]

    def cut(self, index: int, random: Random) -> bytes:
        image = bytearray(self.before)
        for write in self.writes[:index]:
            image[write.span] = write.after
        image[self.writes[index].span] = self.writes[index].torn(random)
        return bytes(image)


@dataclass
class Tally:
    cuts: Counter[str] = field(default_factory=Counter)  # by phase, as are the next three
    erases: Counter[str] = field(default_factory=Counter)
    left_new: Counter[str] = field(default_factory=Counter)
    boots: Counter[str] = field(default_factory=Counter)
    losses: list[str] = field(default_factory=list)


class Campaign:
    def __init__(self, rounds: int = 12, method: str = DEFAULT_METHOD) -> None:
        """Records `rounds` of two saves and a calibration, and then a `flash` of another model."""
        old, new = load_model("samsung-inr18650-20r"), load_model("panasonic-ncr18650pf")
        stock = load_board("pico-w").config
        board = Board("pico-w", stock | {"methods": [method], "save": stock["save"] | {"automatic": False}})
        self._config, self._old_crc = board.config_for(old), old.crc
        files = build_bundle(old, self._config) | {f"{FOLDER}/retired.txt": b"from an earlier release"}
        self._pico = WarmPico(flash=_worn(WarmPico(files).flash_copy()))
        FrontEnd(self._pico, self._config, _CELL)
        client = Client(self._pico)
        client.request("calibrate voltage 3.79")
        client.request("save")
        self.steps: list[Step] = []
        for number in range(rounds):
            for _ in range(2):
                self._pico.run_for(1)
                self._record("save", partial(client.request, "save"))
            self._record("calibrate", partial(client.request, f"calibrate voltage {3.801 + number / 1000:.3f}"))
        with plugged_in(self._pico):
            self._record("flash", partial(flash, new, "emulated", board, lambda _: None))
        self._inspector = WarmPico({path: data for path, data in files.items() if path != MAIN_FILE})
        self._inspector.execute(_INSPECTOR)
        self._inspected: dict[bytes, tuple[Contents, frozenset[str]]] = {}
        self._booted: set[tuple[object, ...]] = set()

    def run(self, count: int, seed: int = 0) -> Tally:
        tally, random = Tally(), Random(seed)
        for number, (step, index) in enumerate(self._places(count, random)):
            tally.cuts[step.phase] += 1
            tally.erases[step.phase] += step.writes[index].is_erase
            if loss := self.judge(step, step.cut(index, random), tally):
                tally.losses.append(f"cut {number}, in write {index} of a {step.phase}: {loss}")
        return tally

    def judge(self, step: Step, image: bytes, tally: Tally) -> str | None:
        """What `image`, left by a cut during `step`, has lost."""
        before, after = self._inspect(step.before)[0], self._inspect(step.after)[0]
        try:
            found, folders = self._inspect(image)
            if lost := [name for name in found if found[name] not in (before[name], after[name])]:
                return f"{' and '.join(lost)}: neither the old nor the new"
            changed = frozenset(name for name in found if found[name] != before[name])
            tally.left_new[step.phase] += found == after
            if (kind := (step.phase, changed, folders)) in self._booted:
                return None
            self._booted.add(kind)
            tally.boots[step.phase] += 1
            return self._boot(image, found)
        except CellgaugeError as error:
            return str(error)

    def _record(self, phase: str, act: Callable[[], object]) -> None:
        before = self._pico.flash_copy()
        with recording(self._pico) as writes:
            act()
        self.steps.append(Step(phase, before, self._pico.flash_copy(), writes))

    def _places(self, count: int, random: Random) -> Iterator[tuple[Step, int]]:
        """Each phase in turn. Half of the cuts go to the few writes that are most at risk: erases, and the root's."""
        for number in range(count):
            steps = [step for step in self.steps if step.phase == PHASES[number % len(PHASES)]]
            places = [(step, index, write) for step in steps for index, write in enumerate(step.writes)]
            risky = [place for place in places if place[2].is_erase or place[2].offset < _ROOT_BYTES]
            yield random.choice(risky if risky and number % 2 == 0 else places)[:2]

    def _inspect(self, image: bytes) -> tuple[Contents, frozenset[str]]:
        """The records and the program, and the names in the root. Many cuts leave the very same flash."""
        if (key := sha256(image).digest()) not in self._inspected:
            self._inspector.load_flash(image)
            records = json.loads(self._inspector.execute("inspect()"))
            files = self._inspector.files()
            folders = frozenset(path.partition("/")[0] for path in files)
            self._inspected[key] = records | {"program": program_in(files)}, folders
        return self._inspected[key]

    def _boot(self, image: bytes, found: Contents) -> str | None:
        pico = WarmPico(flash=image)
        FrontEnd(pico, self._config, _CELL)
        client = Client(pico)
        reading, info = client.telemetry(), client.hello()
        gain = json.loads(bytes.fromhex(found["calibration"]))["voltage_gain"]
        if reading["faults"] or info["model_crc"] != Model(found["program"][MODEL_FILE]).crc:
            return f"the gauge starts with {reading['faults']} and the model {info['model']}"
        if abs(client.request("calibrate")["voltage_gain"] - gain) > 1e-6:
            return "the gauge starts without its calibration"
        if info["model_crc"] == self._old_crc and info["state"] != "restored":
            return f"the gauge starts with its state {info['state']}"
        return None


def _worn(image: bytes) -> bytes:
    """With leftovers in the free blocks, as after long use. To erase a blank block changes nothing."""
    blocks = (image[at : at + BLOCK_BYTES] for at in range(0, len(image), BLOCK_BYTES))
    random = Random(0)
    return b"".join(block if block.strip(b"\xff") else random.randbytes(BLOCK_BYTES) for block in blocks)


def program_in(files: Mapping[str, bytes]) -> dict[str, bytes | None] | None:
    """The files that main.py would run, under their usual names."""
    for folder in (f"{FOLDER}/", f"{FOLDER}.old/"):
        if found := {f"{FOLDER}/{name.removeprefix(folder)}": files[name] for name in files if name.startswith(folder)}:
            return {**found, MAIN_FILE: files.get(MAIN_FILE)}
    return None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cuts", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    campaign = Campaign()
    tally = campaign.run(options.cuts, options.seed)
    print("| during | writes recorded | cuts | in an erase | left the new | booted |\n|---|---|---|---|---|---|")
    for phase in PHASES:
        writes = sum(len(step.writes) for step in campaign.steps if step.phase == phase)
        counts = (writes, tally.cuts[phase], tally.erases[phase], tally.left_new[phase], tally.boots[phase])
        print(f"| {phase} | {' | '.join(map(str, counts))} |")
    print(*tally.losses, f"{len(tally.losses)} of {options.cuts} emulated power cuts lost something", sep="\n")
    raise SystemExit(bool(tally.losses))


if __name__ == "__main__":
    main()
