"""Days of wear: sleep or wake, time off the wrist, rest periods and rhythms."""
