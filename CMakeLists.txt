cmake_minimum_required(VERSION 3.18)
project(mpifsc LANGUAGES CXX)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)

# Each instruction set gets a module of its own, so the linker cannot hand code built for one CPU
# to another. Python picks among them at run time. LIBRARIES are linked to each.
function(add_simd_modules family source)
  cmake_parse_arguments(PARSE_ARGV 2 ARG "" "" "LIBRARIES")
  set(levels portable)
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(APPEND levels avx2 avx512)
  endif()
  set(avx2_flags -mavx2 -mfma)
  set(avx512_flags -mavx512f -mavx512dq -mavx512vl -mfma -mprefer-vector-width=512)
  foreach(level IN LISTS levels)
    string(REPLACE "_portable" "" name "_${family}_${level}")
    nanobind_add_module(${name} NOMINSIZE ${source})
    target_compile_definitions(${name} PRIVATE KERNELS=${name})
    target_compile_options(
      ${name} PRIVATE -O3 -Wall -fno-math-errno -ffp-contract=fast ${${level}_flags})
    target_include_directories(${name} PRIVATE ${PROJECT_SOURCE_DIR}/mpifsc/native)
    target_link_libraries(${name} PRIVATE ${ARG_LIBRARIES})
    if(OpenMP_CXX_FOUND)
      target_link_libraries(${name} PRIVATE OpenMP::OpenMP_CXX)
    endif()
    install(TARGETS ${name} LIBRARY DESTINATION mpifsc/native)
  endforeach()
endfunction()

add_simd_modules(kernels mpifsc/native/bindings.cpp)

# Every other family of kernels has a folder, with a CMakeLists.txt that says what it needs.
file(GLOB families CONFIGURE_DEPENDS mpifsc/native/*/CMakeLists.txt)
foreach(family IN LISTS families)
  get_filename_component(folder ${family} DIRECTORY)
  add_subdirectory(${folder})
endforeach()
