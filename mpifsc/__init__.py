"""Radiative heat transfer between 3D bodies by the fluctuating-surface-current method."""
