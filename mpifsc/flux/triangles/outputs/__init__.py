"""What a solved configuration gives besides Φ."""
