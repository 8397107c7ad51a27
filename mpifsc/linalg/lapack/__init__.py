"""Dense matrices on one rank."""
