"""CSV, TSV and xlsx, however they were saved or typed."""
