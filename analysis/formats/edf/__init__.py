"""EDF, EDF+ and BDF: other systems' recordings, and our own export."""
