"""The sleep stages in the exports of consumer trackers."""
