"""Clinics' and patients' own staging models."""
