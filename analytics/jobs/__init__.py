"""The slow path: derived data, computed again whenever what it was made from changes."""
