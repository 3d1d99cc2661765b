find_package(SQLite3 REQUIRED)
gtpgw_network_tests(survival gtpgw_client SQLite::SQLite3)
target_compile_definitions(survival_tests PRIVATE GTPGW_SOURCE_DIR="${PROJECT_SOURCE_DIR}"
  GTPGW_BPF_CLANG="${GTPGW_BPF_CLANG}" GTPGW_MULTIARCH="${CMAKE_LIBRARY_ARCHITECTURE}")
