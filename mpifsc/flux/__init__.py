"""The trace formula: transfer, emission, maps, channels and fields."""
