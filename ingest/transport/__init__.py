"""How messages travel: HTTP and MQTT, at both ends."""
