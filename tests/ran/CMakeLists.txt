gtpgw_network_tests(station gtpgw_ran_xdp)
target_compile_definitions(station_tests PRIVATE GTPGW_BINARY_DIR="${PROJECT_BINARY_DIR}"
  GTPGW_SOURCE_DIR="${PROJECT_SOURCE_DIR}" GTPGW_CMAKE="${CMAKE_COMMAND}" GTPGW_CXX="${CMAKE_CXX_COMPILER}")
