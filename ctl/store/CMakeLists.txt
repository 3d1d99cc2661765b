find_package(SQLite3 REQUIRED)
find_package(absl REQUIRED)
find_path(PROTOZERO_INCLUDE_DIR protozero/pbf_reader.hpp REQUIRED)
gtpgw_library(store gtpgw_wire SQLite::SQLite3 absl::btree spdlog::spdlog)
target_include_directories(gtpgw_store SYSTEM PUBLIC ${PROTOZERO_INCLUDE_DIR})
# The B-trees are templates, but their target lists two dozen shared libraries, which every gtpctl would load.
target_link_options(gtpgw_store INTERFACE LINKER:--as-needed)
