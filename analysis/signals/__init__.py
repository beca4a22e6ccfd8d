"""From samples to one value an epoch: movement, wear, coverage, the heart and the breath."""
