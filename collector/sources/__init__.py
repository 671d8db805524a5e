"""Other people's topics and payloads, mapped to readings by `[[mqtt.source]]`."""
