"""Statistics of agreement, on plain arrays."""
