"""What becomes of a patient's data: archived, expired, handed over or erased."""
