"""Tables of measured values, and lists of frequencies."""
