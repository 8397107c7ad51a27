# hmat-oss is optional, and under the GPL: only this module links to it. Its work is done in BLAS,
# so one build serves every instruction set.
find_package(HMAT 1.8 CONFIG QUIET)
if(HMAT_FOUND)
  nanobind_add_module(_compressed NOMINSIZE bindings.cpp)
  target_compile_options(_compressed PRIVATE -O3 -Wall -fcx-limited-range)
  target_link_libraries(_compressed PRIVATE HMAT::hmat)
  set_target_properties(_compressed PROPERTIES INSTALL_RPATH_USE_LINK_PATH ON)
  install(TARGETS _compressed LIBRARY DESTINATION mpifsc/native)
else()
  message(STATUS "hmat-oss was not found, so there will be no compressed matrices")
endif()
