"""The viper code that writes telemetry's numbers, held to Python's own formatting."""

import json
import math
from decimal import Decimal

import numpy as np

from support.on_pico import pico_with_shared

PROGRAM = """
from cellgauge_firmware.console.numerals import fill
numbers = open("numbers", "rb").read()
for mark in "012345i":
    form = ("[" + ",".join(["#" + mark] * (len(numbers) // 4 if mark != "i" else 3)) + "]").encode()
    line = bytearray(len(form) + 4 * len(numbers) + 65)
    length = fill(line, form, len(form), numbers)
    print(length % 64, line[:length].decode().strip())
"""


def test_every_float_is_written_to_its_nearest_decimal(calce_model):
    random = np.random.default_rng(0)
    ends = [
        0,
        1e-45,
        2**31 / 2**149,
        -0.0,
        -1e-7,
        0.0625,
        0.99999994,
        9.9999995,
        99.9996,
        2**23,
        2**30 - 64,
        3e38,
        -3e38,
    ]
    spread = random.choice([-1, 1], 150) * 10 ** random.uniform(-7, 9, 150)
    numbers = np.array([*ends, math.nan, math.inf, -math.inf, *spread], "<f4")
    numbers.view("<u4")[:3] = wholes = [0, 7, 2**31 - 1 >> 1]
    *lines, integers = pico_with_shared(calce_model, {"numbers": numbers.tobytes()}).execute(PROGRAM).splitlines()
    assert integers == "0 " + json.dumps(wholes, separators=(",", ":"))
    assert len(lines) == 6
    for places, line in enumerate(lines):
        assert line.startswith("0 ")
        for number, written in zip(numbers.tolist(), json.loads(line[2:], parse_float=Decimal), strict=True):
            if not math.isfinite(number):
                assert written is None
                continue
            assert abs(float(written) - np.clip(number, 1 - 2**30, 2**30 - 1)) <= 0.501 * 10**-places + 2e-7
            assert Decimal(written).as_tuple().exponent == -places and (written or "-" not in str(written))
