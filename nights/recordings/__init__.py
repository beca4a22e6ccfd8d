"""Devices' own files: from an upload to samples in the raw store."""
