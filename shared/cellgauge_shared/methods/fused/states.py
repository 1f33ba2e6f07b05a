"""The states of the `fused` filter. Those from GAIN on are what it learns of its cell, and last for life."""

START = 0  # how far the SOC jumped while nothing watched it
BIAS = 1  # the circuit's slow error at rest, in sigmas
LOAD_ERROR = 2  # its slow error under load, in sigmas
HISTORY = 3  # the C-rate that flowed before the gauge started
SOC = 4  # less the SOC that the gauge reports, which a compensated sum holds
GAIN = 5  # the true C-rate is 1 + this times the measured one: lost capacity, or a sensor that reads low
OFFSET = 6  # the current sensor's zero error, as a C-rate
FAST = 7  # R0, R1, N0 and N1 are 1 + this times the model's
MIDDLE = 8  # so are R2 and R3
SLOW = 9  # and R4
COLD = 10  # all of them gain this share for each unit of coldness
WIRING = 11  # resistance outside the cell, in volts per unit of C-rate
DIFFUSION = 12  # the points of SOC by which the electrodes' surface runs ahead at 1 C and 25 degrees
BRANCH = 13  # hysteresis beyond the model's, in volts
CURVE = 14  # the first of the corrections to the open-circuit voltage, in volts, one at each of the prior's knots
STATE_COUNT = 24
