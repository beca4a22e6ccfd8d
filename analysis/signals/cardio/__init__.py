"""Heartbeats and breaths, from an ECG, a list of beats or a respiration signal."""
