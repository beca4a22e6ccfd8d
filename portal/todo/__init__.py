"""The to-do list of technicians."""
