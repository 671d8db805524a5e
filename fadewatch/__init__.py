"""The program: command line, settings, service wiring, web console and simulator."""

__version__ = "0.1.0"
