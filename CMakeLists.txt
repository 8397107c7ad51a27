cmake_minimum_required(VERSION 3.18)
project(mpifsc LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)

# Each instruction set gets a module of its own, so the linker cannot hand code built for one CPU
# to another. Python picks among them at run time.
function(add_kernels name)
  nanobind_add_module(${name} NOMINSIZE mpifsc/native/bindings.cpp)
  target_compile_definitions(${name} PRIVATE KERNELS=${name})
  target_compile_options(${name} PRIVATE -O3 -Wall -fno-math-errno -ffp-contract=fast ${ARGN})
  if(OpenMP_CXX_FOUND)
    target_link_libraries(${name} PRIVATE OpenMP::OpenMP_CXX)
  endif()
  install(TARGETS ${name} LIBRARY DESTINATION mpifsc/native)
endfunction()

add_kernels(_kernels)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  add_kernels(_kernels_avx2 -mavx2 -mfma)
  add_kernels(_kernels_avx512 -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
endif()
