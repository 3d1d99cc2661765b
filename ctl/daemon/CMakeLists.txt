gtpgw_library(daemon gtpgw_api gtpgw_monitor gtpgw_pfcp gtpgw_cluster gtpgw_store gtpgw_net gtpgw_loader)
target_compile_definitions(gtpgw_daemon PRIVATE GTPGW_VERSION="${PROJECT_VERSION}")
pkg_check_modules(SERVICE REQUIRED IMPORTED_TARGET libsystemd tomlplusplus)
target_link_libraries(gtpgw_daemon PRIVATE PkgConfig::SERVICE)
