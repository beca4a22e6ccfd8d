"""What a report says: its figures, tables, charts and sentences, from the nights as they are now."""
