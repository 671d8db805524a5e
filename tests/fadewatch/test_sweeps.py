import subprocess
import sys

# Each cycle is still in use when the next is made, so some outlive a sweep, as paho's do.
CYCLES = """
import sys
from fadewatch.service.run import _tune_sweeps

_tune_sweeps()
before = peak = sys.getallocatedblocks()
for n in range(2_000_000):
    cycle = [[] for _ in range(5)]
    cycle.append(cycle)
    if n % 1000 == 0:
        peak = max(peak, sys.getallocatedblocks())
print(peak - before)
"""


def test_reference_cycles_do_not_pile_up_in_the_service():
    """It matters most on Python 3.14.0, whose collector works in increments."""
    blocks = subprocess.run([sys.executable, "-c", CYCLES], capture_output=True, check=True).stdout
    assert int(blocks) < 50_000
