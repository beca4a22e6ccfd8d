"""Dividing samples into nights, and following late data and corrected loans."""
