"""The adaptive integral over frequency."""
