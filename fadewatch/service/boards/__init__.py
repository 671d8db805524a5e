"""What the service writes for Grafana alone. See docs/grafana.md."""
