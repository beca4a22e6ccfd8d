"""A validation study as a paper's tables, figures, CSV files and PDF."""
