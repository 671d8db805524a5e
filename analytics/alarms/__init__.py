"""The fast path: alarm rules on each reading, and the record of alarms."""
