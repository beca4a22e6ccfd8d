"""A clinic's validation studies."""
