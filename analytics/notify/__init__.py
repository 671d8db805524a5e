"""Delivery of alarm notices and reports to webhooks, Alertmanager, people and MQTT."""
