"""The states of the `fused` filter, in the order that makes its factored covariance cheapest to keep."""

SOC = 0  # less the SOC that the gauge reports, which a compensated sum holds
BIAS = 1  # the circuit's slow error at rest, in sigmas
LOAD_ERROR = 2  # its slow error under load, in sigmas
HISTORY = 3  # the C-rate that flowed before the gauge started
START = 4  # the error of the first guess of SOC
RESISTANCE = 5  # the fast resistances are 1 + this times the model's, besides the gain
GAIN = 6  # the true C-rate is 1 + this times the measured one: lost capacity, or a sensor that reads low
OFFSET = 7  # the current sensor's zero error, as a C-rate
STATE_COUNT = 8
