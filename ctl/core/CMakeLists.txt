find_package(absl REQUIRED)
find_path(PROTOZERO_INCLUDE_DIR protozero/pbf_reader.hpp REQUIRED)
gtpgw_library(core gtpgw_wire absl::btree)
target_include_directories(gtpgw_core SYSTEM PRIVATE ${PROTOZERO_INCLUDE_DIR})
