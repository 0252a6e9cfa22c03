cmake_minimum_required(VERSION 3.20)
project(glbcore LANGUAGES CXX)

option(GLBCORE_WERROR "Treat compiler warnings as errors" OFF)
option(GLBCORE_PORTABLE "Build no module for AVX2 or AVX-512" OFF)
option(GLBCORE_SANITIZE "Build with AddressSanitizer, UBSan and Eigen's assertions" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Python REQUIRED COMPONENTS Interpreter Development.Module)
find_package(pybind11 CONFIG REQUIRED)
find_package(Eigen3 3.4 CONFIG REQUIRED PATH_SUFFIXES cmeel.prefix/share/eigen3/cmake)
find_package(Threads REQUIRED)

include_directories(cpp/include)
if(NOT MSVC)
  add_compile_options(-Wall -Wextra -Wpedantic -Wshadow -fno-math-errno
                      $<$<BOOL:${GLBCORE_WERROR}>:-Werror>)
endif()
if(GLBCORE_SANITIZE)
  set(CMAKE_CXX_FLAGS_RELEASE "-O1 -g1 -D_GLIBCXX_ASSERTIONS")
  add_compile_options(-fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all)
  add_link_options(-fsanitize=address,undefined)
endif()

file(GLOB core_sources CONFIGURE_DEPENDS cpp/src/*/*.cpp)
file(GLOB binding_sources CONFIGURE_DEPENDS cpp/bindings/*.cpp)
list(FILTER binding_sources EXCLUDE REGEX "/(cpu|module)\\.cpp$")

# The bindings see no Eigen type, so one compilation serves every instruction set.
add_library(bindings OBJECT ${binding_sources})
target_link_libraries(bindings PRIVATE pybind11::module)
set_target_properties(bindings PROPERTIES UNITY_BUILD ON UNITY_BUILD_BATCH_SIZE 0)

# Eigen code built with different flags must not share a library: the linker would merge its
# inline functions. So each instruction set gets a module of its own, with hidden symbols.
function(add_core isa)
  add_library(core_${isa} OBJECT ${core_sources})
  target_include_directories(core_${isa} PRIVATE cpp/src)
  target_link_libraries(core_${isa} PRIVATE Eigen3::Eigen)
  target_precompile_headers(core_${isa} PRIVATE <Eigen/Core>)
  target_compile_definitions(core_${isa} PRIVATE EIGEN_FAST_MATH=0 EIGEN_MPL2_ONLY)
  # Eigen's packet templates take vector types, whose aliasing attribute GCC then drops.
  target_compile_options(core_${isa} PRIVATE ${ARGN}
    $<$<CXX_COMPILER_ID:GNU>:-Wno-ignored-attributes>)

  pybind11_add_module(${isa} NO_EXTRAS cpp/bindings/module.cpp)
  target_compile_definitions(${isa} PRIVATE GLBCORE_MODULE=${isa}
    GLBCORE_COMPILER="${CMAKE_CXX_COMPILER_ID} ${CMAKE_CXX_COMPILER_VERSION}")
  target_link_libraries(${isa} PRIVATE bindings core_${isa} Threads::Threads)
  install(TARGETS ${isa} DESTINATION glbcore/_core)
endfunction()

Python_add_library(cpu MODULE WITH_SOABI cpp/bindings/cpu.cpp)
install(TARGETS cpu DESTINATION glbcore/_core)

add_core(baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT MSVC AND NOT GLBCORE_PORTABLE
   AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  target_compile_definitions(cpu PRIVATE GLBCORE_X86_VARIANTS)
  add_core(avx2 -mavx2 -mfma)
  # GCC 12 warns, wrongly, about the deliberately undefined vectors in its AVX-512 headers.
  add_core(avx512 -mavx512f -mavx512dq -mavx512vl -mfma
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized$<SEMICOLON>-Wno-maybe-uninitialized>")
endif()
