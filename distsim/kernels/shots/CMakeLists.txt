nanobind_add_module(_shots NOMINSIZE NB_SUPPRESS_WARNINGS src/module.cpp)
target_include_directories(_shots PRIVATE ..)
if(OpenMP_CXX_FOUND)
  target_link_libraries(_shots PRIVATE OpenMP::OpenMP_CXX)
endif()

# The loops over amplitudes, built for each instruction set and chosen at run time.
function(add_shot_loops name symbol vector_bytes)
  add_library(shot_loops_${name} OBJECT src/loops.cpp)
  target_include_directories(shot_loops_${name} PRIVATE ..)
  target_compile_definitions(shot_loops_${name} PRIVATE DISTSIM_LOOPS=${symbol} DISTSIM_VECTOR_BYTES=${vector_bytes})
  target_compile_options(shot_loops_${name} PRIVATE $<$<NOT:$<BOOL:${DISTSIM_SANITISE}>>:-O2> -ffp-contract=fast ${ARGN})
  target_link_libraries(_shots PRIVATE shot_loops_${name})
endfunction()

add_shot_loops(baseline kBaselineLoops 16)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  target_compile_definitions(_shots PRIVATE DISTSIM_X86)
  add_shot_loops(avx2 kAvx2Loops 32 -mavx2 -mfma)
  add_shot_loops(avx512 kAvx512Loops 64 -mavx512f -mavx512dq -mfma)
endif()

install(TARGETS _shots LIBRARY DESTINATION distsim/kernels/shots)
