"""A patient's own staging model, made from one of their PSG-scored nights."""
