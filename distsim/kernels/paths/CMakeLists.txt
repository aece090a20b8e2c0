nanobind_add_module(_paths NOMINSIZE NB_SUPPRESS_WARNINGS src/module.cpp)
if(OpenMP_CXX_FOUND)
  target_link_libraries(_paths PRIVATE OpenMP::OpenMP_CXX)
endif()

include(CheckCXXCompilerFlag)
check_cxx_compiler_flag(-fopenmp-simd HAS_OPENMP_SIMD)
set(simd_pragmas $<IF:$<BOOL:${HAS_OPENMP_SIMD}>,-fopenmp-simd,-Wno-unknown-pragmas>)

# The loops over paths, built for each instruction set and chosen at run time.
function(add_path_loops name symbol)
  add_library(path_loops_${name} OBJECT src/loops.cpp)
  target_compile_definitions(path_loops_${name} PRIVATE DISTSIM_LOOPS=${symbol})
  target_compile_options(path_loops_${name} PRIVATE ${simd_pragmas} -ffp-contract=fast -fno-trapping-math ${ARGN})
  target_link_libraries(_paths PRIVATE path_loops_${name})
endfunction()

add_path_loops(baseline kBaselineLoops)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64|amd64")
  target_compile_definitions(_paths PRIVATE DISTSIM_X86)
  add_path_loops(avx2 kAvx2Loops -mavx2 -mfma)
  add_path_loops(avx512 kAvx512Loops -mavx512f -mavx512dq -mfma -mprefer-vector-width=512)
endif()

install(TARGETS _paths LIBRARY DESTINATION distsim/kernels/paths)
