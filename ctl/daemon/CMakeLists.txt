pkg_check_modules(SYSTEMD REQUIRED IMPORTED_TARGET libsystemd)
gtpgw_library(daemon gtpgw_api gtpgw_config gtpgw_monitor gtpgw_pfcp gtpgw_cluster gtpgw_rule_engine gtpgw_usage_keeper
  gtpgw_nat_engine gtpgw_ipfix)
target_compile_definitions(gtpgw_daemon PRIVATE GTPGW_VERSION="${PROJECT_VERSION}")
target_link_libraries(gtpgw_daemon PRIVATE PkgConfig::SYSTEMD)
