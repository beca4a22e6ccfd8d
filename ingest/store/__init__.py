"""The raw store: every sample as it was sent, and the spans that wait for analysis."""
