cmake_minimum_required(VERSION 3.18...3.31)
project(distsim LANGUAGES CXX)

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
if(DISTSIM_WARNINGS_AS_ERRORS)
  add_compile_options(-Werror)
endif()
if(DISTSIM_SANITISE)
  # Unoptimised: unrolling the instrumented tile loops takes minutes.
  add_compile_options(-O0 -fsanitize=address,undefined -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_compile_definitions(_GLIBCXX_ASSERTIONS)
  add_link_options(-fsanitize=address,undefined)
endif()

set(cpu distsim/kernels/cpu/src)
nanobind_add_module(_core NOMINSIZE
  ${cpu}/module.cpp ${cpu}/module_paulis.cpp ${cpu}/module_recipes.cpp ${cpu}/checks.cpp ${cpu}/compiler.cpp
  ${cpu}/sweep.cpp ${cpu}/pauli_sweep.cpp ${cpu}/angles.cpp ${cpu}/recipes.cpp ${cpu}/small_plan.cpp)
target_include_directories(_core PRIVATE distsim/kernels)
if(OpenMP_CXX_FOUND)
  target_link_libraries(_core PRIVATE OpenMP::OpenMP_CXX)
endif()

# One source, built for each instruction set and chosen at run time: login and compute nodes differ.
function(add_instruction_set name symbol vector_bytes)
  add_library(tiles_${name} OBJECT ${cpu}/instruction_set.cpp)
  target_include_directories(tiles_${name} PRIVATE distsim/kernels)
  target_compile_definitions(tiles_${name} PRIVATE
    DISTSIM_SET=${symbol} DISTSIM_SET_NAME="${name}" DISTSIM_VECTOR_BYTES=${vector_bytes})
  target_compile_options(tiles_${name} PRIVATE $<$<NOT:$<BOOL:${DISTSIM_SANITISE}>>:-O2> -ffp-contract=fast ${ARGN})
  target_link_libraries(_core PRIVATE tiles_${name})
endfunction()

add_instruction_set(baseline kBaseline 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  target_compile_definitions(_core PRIVATE DISTSIM_X86)
  add_instruction_set(avx2 kAvx2 32 -mavx2 -mfma -mbmi)
  add_instruction_set(avx512 kAvx512 64 -mavx512f -mavx512dq -mfma -mbmi)
endif()

install(TARGETS _core LIBRARY DESTINATION distsim/kernels/cpu)

add_subdirectory(distsim/kernels/paths)
add_subdirectory(distsim/planner)
add_subdirectory(distsim/kernels/shots)
