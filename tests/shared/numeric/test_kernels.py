"""Each tuned kernel against its plain version on the emulated Pico, and the plain ones against numpy."""

from array import array

import numpy as np
import pytest

from cellgauge_shared.numeric import kernels_numpy
from cellgauge_shared.numeric import kernels_plain as plain
from support.on_pico import evaluate, pico_with_shared

COMPARE = """
import random
from array import array
from cellgauge_shared.numeric import kernels, kernels_plain, kernels_rp2040
ENDS = (0.0, -0.0, 1.0, -1.0, 1e-18, -1e-18, 1e9, -1e9, 1e-38, 3e-42)

def number():
    return random.choice(ENDS) if random.random() < 0.3 else random.uniform(-1, 1) * 10 ** random.randint(-4, 4)

def floats(count):
    return array('f', [number() for _ in range(count)] + [7.0] * 2)

def arguments(name, size):
    rows = random.randint(1, 5)
    codes = array('H', [random.choice((0, 1, 65535, random.getrandbits(16))) for _ in range(3 * size + 9)])
    starts = array('i', [random.choice((0, 9, random.randint(0, 9))) for _ in range(rows)])
    return {
        'dot': lambda: (floats(size), floats(size)),
        'add_scaled': lambda: (floats(size), floats(size), number()),
        'multiply': lambda: (floats(size), floats(size), floats(size)),
        'mix_rows': lambda: (floats(size), floats(size * rows), floats(rows)),
        'mix_codes': lambda: (floats(size), codes, starts, floats(rows), random.randint(1, 3)),
        'add_outer': lambda: (floats(size * size), floats(size), number()),
        'set_cross': lambda: (floats(size * size), floats(size), random.choice((0, size - 1, size // 2))),
        'follow': lambda: (floats(size), floats(size), floats(size), floats(size)),
    }[name]()

def outcome(module, name, given):
    # Each float array is passed without its last two items, which must come back untouched.
    copies = [each[:] if isinstance(each, array) else each for each in given]
    is_floats = lambda each: isinstance(each, array) and isinstance(each[0], float)
    answer = getattr(module, name)(*[memoryview(each)[:-2] if is_floats(each) else each for each in copies])
    return [answer] + [list(each) for each in copies if is_floats(each)]

def differences(name):
    random.seed(1)
    found = changed = 0
    for size in (1, 1, 2, 3, 5, 8, 12, 24):
        given = arguments(name, size)
        expected = outcome(kernels_plain, name, given)
        found += outcome(kernels_rp2040, name, given) != expected
        changed += bool(expected[0]) or expected[1] != list(given[0])
    return [found, changed]
"""


@pytest.fixture(scope="module")
def pico(calce_model):
    pico = pico_with_shared(calce_model)
    pico.execute(COMPARE)
    return pico


@pytest.mark.parametrize("name", [name for name, value in vars(plain).items() if callable(value)])
def test_a_tuned_kernel_gives_the_plain_one_s_bits(pico, name):
    found, changed = evaluate(pico, f"differences({name!r})")
    assert found == 0 and changed >= 5
    assert evaluate(pico, f"kernels.{name} is kernels_rp2040.{name}")


@pytest.mark.parametrize("bad", ["nan", "inf", "-inf", "3e38"])
def test_what_is_not_finite_stays_so(pico, bad):
    pico.execute(f"bad = array('f', [1.0, float('{bad}'), 1.0])")
    assert evaluate(pico, "kernels.dot(bad, bad) < 1e12") is False


@pytest.mark.parametrize("plain", [plain, kernels_numpy])
def test_the_plain_kernels_and_the_host_s_are_what_their_names_say(plain):
    first, second, third = np.random.default_rng(0).normal(size=(3, 4)).astype("f4")
    square = np.outer(third, third)

    def after(kernel, target, *rest):
        target = array("f", target.ravel())
        kernel(target, *(array("f", each.ravel()) if isinstance(each, np.ndarray) else each for each in rest))
        return target

    crossed = square.copy()
    crossed[1] = crossed[:, 1] = first
    for found, expected in (
        (plain.dot(first, second), first @ second),
        (after(plain.add_scaled, first, second, 2.0), first + 2 * second),
        (after(plain.multiply, first, second, third), second * third),
        (after(plain.mix_rows, first, square, second), second @ square),
        (after(plain.add_outer, square, first, -1.0), (square - np.outer(first, first)).ravel()),
        (after(plain.follow, first, second, third, np.zeros(4)), first + third * (second - first)),
        (after(plain.mix_codes, first, range(20), (0, 4), (1.0, 0.5), 2), [2, 5, 8, 11]),
        (after(plain.mix_codes, first, range(20), (0, 1, 2, 3), (1.0, 1.0, 0.0, 2.0), 1), [7, 11, 15, 19]),
        (after(plain.set_cross, square, first, 1), crossed.ravel()),
    ):
        np.testing.assert_allclose(found, expected, atol=1e-5)
