"""Alarms: fast rules on each reading, slow rules on history, and the book that both write to."""
