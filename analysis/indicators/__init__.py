"""What is measured beside the sleep stages. Each indicator has one file here, and one line in `catalogue.py`."""
