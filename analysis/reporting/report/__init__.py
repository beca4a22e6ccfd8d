"""A doctor's report: its content, its chart and its PDF."""
