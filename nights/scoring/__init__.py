"""A night's scorings: the automatic ones, doctors' edits, PSG references, and the current one."""
