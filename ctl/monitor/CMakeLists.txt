find_package(absl REQUIRED)
# Not find_package: its configuration also demands the libraries of the HTTP client and server, which are not used.
find_library(PROMETHEUS_LIBRARY prometheus-cpp-core REQUIRED)
gtpgw_library(monitor gtpgw_plane absl::flat_hash_map ${PROMETHEUS_LIBRARY})
