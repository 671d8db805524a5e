"""Grafana dashboards, data sources and alert rules. `python -m dashboards` writes `generated/`."""
