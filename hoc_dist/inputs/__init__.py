"""Files and Python objects, read into a checked `Network`."""
