"""Simulated links and gauges, with their ground truth. See docs/simulator.md. Imports numpy and pandas."""

from fadewatch.simulator.demo import demo_inventory, demo_simulation
from fadewatch.simulator.faults import Fault
from fadewatch.simulator.radios import Radio, RainLaw
from fadewatch.simulator.simulation import Simulated, Simulation
from fadewatch.simulator.weather import Storm

__all__ = [
    "Fault",
    "Radio",
    "RainLaw",
    "Simulated",
    "Simulation",
    "Storm",
    "demo_inventory",
    "demo_simulation",
]
