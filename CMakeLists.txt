cmake_minimum_required(VERSION 3.18...3.31)
project(distsim LANGUAGES CXX)

if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 8)
  message(FATAL_ERROR "distsim needs GCC 8 or newer, or Clang, but ${CMAKE_CXX_COMPILER} is GCC "
    "${CMAKE_CXX_COMPILER_VERSION}. Load a newer one (see `module avail gcc`), and name it in the variable CXX.")
endif()

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)

find_package(Python 3.11 REQUIRED COMPONENTS Interpreter Development.Module)
find_package(nanobind CONFIG REQUIRED)
find_package(OpenMP COMPONENTS CXX)
if(NOT OpenMP_CXX_FOUND)
  message(WARNING "This compiler has no OpenMP: each rank will use one thread.")
endif()

option(DISTSIM_WARNINGS_AS_ERRORS "Fail the build on any compiler warning" OFF)
option(DISTSIM_SANITISE "Build with the address and undefined-behaviour sanitisers; see .ci/sanitise" OFF)
add_compile_options(-Wall -Wextra)
if(CMAKE_CXX_COMPILER_ID STREQUAL GNU AND CMAKE_CXX_COMPILER_VERSION VERSION_LESS 10)
  # These take a variable for unused if only a discarded `if constexpr` reads it.
  add_compile_options(-Wno-unused-but-set-parameter -Wno-unused-but-set-variable)
endif()
if(DISTSIM_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()
if(DISTSIM_SANITISE)
  # Unoptimised: unrolling the instrumented tile loops takes minutes.
  add_compile_options(-O0 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fopenmp-simd HAS_OPENMP_SIMD)
add_compile_options($<IF:$<BOOL:${HAS_OPENMP_SIMD}>,-fopenmp-simd,-Wno-unknown-pragmas>)
include_directories(distsim/kernels)

# Each has the bytes in a vector, then its flags. distsim/kernels/common/dispatch.hpp chooses among them at run time,
# since login and compute nodes differ.
set(instruction_sets Baseline)
set(Baseline 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  add_compile_definitions(DISTSIM_X86)
  list(APPEND instruction_sets Avx2 Avx512)
  set(Avx2 32 -mavx2 -mfma -mbmi)
  set(Avx512 64 -mavx512f -mavx512dq -mfma -mbmi -mprefer-vector-width=512)
endif()

# Builds the Python module `name` from the SOURCES in `folder`/src.
# A kernel gives LOOP_OPTIONS. It gets threads, and its loops.cpp is compiled with them for each instruction set.
function(add_native_module name folder)
  cmake_parse_arguments(module "" "" "SOURCES;LOOP_OPTIONS" ${ARGN})
  list(TRANSFORM module_SOURCES PREPEND ${folder}/src/)
  nanobind_add_module(${name} NOMINSIZE NB_SUPPRESS_WARNINGS ${module_SOURCES})
  install(TARGETS ${name} LIBRARY DESTINATION ${folder})
  if(NOT module_LOOP_OPTIONS)
    return()
  endif()

  target_sources(${name} PRIVATE distsim/kernels/common/parallel.cpp)
  target_link_libraries(${name} PRIVATE $<TARGET_NAME_IF_EXISTS:OpenMP::OpenMP_CXX> ${CMAKE_DL_LIBS})
  foreach(instruction_set IN LISTS instruction_sets)
    set(loops ${name}_${instruction_set})
    set(flags ${${instruction_set}})
    list(POP_FRONT flags vector_bytes)
    add_library(${loops} OBJECT ${folder}/src/loops.cpp)
    target_compile_definitions(${loops} PRIVATE DISTSIM_SET=k${instruction_set} DISTSIM_VECTOR_BYTES=${vector_bytes})
    target_compile_options(${loops} PRIVATE
      $<$<NOT:$<BOOL:${DISTSIM_SANITISE}>>:${module_LOOP_OPTIONS}> -ffp-contract=fast ${flags})
    target_link_libraries(${name} PRIVATE ${loops})
  endforeach()
endfunction()

# Loops that spell out their vectors take -O2. Those over paths leave the vectors to the compiler.
add_native_module(_core distsim/kernels/cpu LOOP_OPTIONS -O2
  SOURCES module.cpp module_paulis.cpp module_compiled.cpp checks.cpp compiler.cpp sweep.cpp pauli_sweep.cpp angles.cpp
          parameter_tables.cpp small_plan.cpp module_reordering.cpp pauli_product.cpp)
add_native_module(_shots distsim/kernels/shots LOOP_OPTIONS -O2 SOURCES module.cpp)
add_native_module(_paths distsim/kernels/paths LOOP_OPTIONS -O3 -fno-trapping-math SOURCES module.cpp)
add_native_module(_merge distsim/planner/lowering SOURCES module.cpp)
