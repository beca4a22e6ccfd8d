"""What text files are made of: encodings, numbers, dates, JSON and XML."""
