"""One module for each group of commands, with an `add(commands)` that declares them.

They import what they need only when they run, so that `fadewatch --help` is quick.
"""
