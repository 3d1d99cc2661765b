gtpgw_network_tests(monitor gtpgw_client)
target_compile_definitions(monitor_tests PRIVATE GTPGW_MONITORING_DIR="${PROJECT_SOURCE_DIR}/tools/monitoring")
