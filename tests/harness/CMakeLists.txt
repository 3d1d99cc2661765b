find_package(nlohmann_json REQUIRED)
pkg_check_modules(pcap REQUIRED IMPORTED_TARGET libpcap)

gtpgw_library(harness gtpgw_wire GTest::gtest nlohmann_json::nlohmann_json PkgConfig::pcap)
target_compile_definitions(gtpgw_harness PRIVATE
  GTPGW_BUILT_GTPCTL="${CMAKE_RUNTIME_OUTPUT_DIRECTORY}/gtpctl"
  GTPGW_SOURCE_DIR="${PROJECT_SOURCE_DIR}" GTPGW_BINARY_DIR="${PROJECT_BINARY_DIR}"
  GTPGW_CMAKE="${CMAKE_COMMAND}" GTPGW_CXX="${CMAKE_CXX_COMPILER}")
