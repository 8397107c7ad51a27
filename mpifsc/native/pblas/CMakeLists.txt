# Not imported, but loaded before ScaLAPACK: see mpifsc/linalg/petsc/loading.py.
Python_add_library(_pblas MODULE WITH_SOABI blocking.cpp)
install(TARGETS _pblas LIBRARY DESTINATION mpifsc/native)
