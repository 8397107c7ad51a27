"""Planar stacks: what they reflect and what each layer absorbs."""
