"""Validation studies: several devices against a reference, over many nights."""
