"""The array kernels, in the fastest form that this processor can run. `kernels_plain` says what each does."""

import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from cellgauge_shared.numeric import kernels_plain as chosen
elif sys.implementation.name == "cpython":
    from cellgauge_shared.numeric import kernels_numpy as chosen
elif "RP2040" not in getattr(sys.implementation, "_machine", ""):
    from cellgauge_shared.numeric import kernels_plain as chosen
else:
    try:
        from cellgauge_shared.numeric import kernels_rp2040 as chosen
    except (ImportError, SyntaxError, ValueError):  # left off the board, no assembler, or another release's code
        from cellgauge_shared.numeric import kernels_plain as chosen

add_outer = chosen.add_outer
add_scaled = chosen.add_scaled
dot = chosen.dot
follow = chosen.follow
mix_codes = chosen.mix_codes
mix_rows = chosen.mix_rows
multiply = chosen.multiply
set_cross = chosen.set_cross
