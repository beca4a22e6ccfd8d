"""The scorings that sleep labs export, as tables, JSON or XML."""
