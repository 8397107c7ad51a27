"""What lies around the bodies: open space, or a stack of layers below them."""
