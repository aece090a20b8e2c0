nanobind_add_module(_merge NOMINSIZE src/module.cpp)
install(TARGETS _merge LIBRARY DESTINATION distsim/planner)
