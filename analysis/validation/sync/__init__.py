"""Finding the offsets between the clocks of modules and of a PSG."""
