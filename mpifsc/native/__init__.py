"""C++ kernels and their bindings."""

from mpifsc.native.dispatch import kernels, set_threads, simd_level, simd_levels, use_simd_level

__all__ = ["kernels", "set_threads", "simd_level", "simd_levels", "use_simd_level"]
