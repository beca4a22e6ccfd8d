"""`sleepsite gateway --bluetooth`: the gateway as a kit of its own. Only `radio` and `sensor` need bleak."""
