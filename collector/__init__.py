"""Telemetry in: MQTT, payload shapes, files, the spool and the embedded broker."""
