"""Staging from heartbeats and breaths, as in Goldammer et al. 2019."""
