add_simd_modules(revolution bindings.cpp)
