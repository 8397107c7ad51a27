"""Dense matrices, on one rank or distributed over a group."""
