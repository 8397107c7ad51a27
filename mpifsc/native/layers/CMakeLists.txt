add_simd_modules(layers bindings.cpp)
