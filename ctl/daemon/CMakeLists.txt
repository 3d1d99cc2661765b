gtpgw_library(daemon gtpgw_api gtpgw_store gtpgw_net gtpgw_loader)
target_compile_definitions(gtpgw_daemon PRIVATE GTPGW_VERSION="${PROJECT_VERSION}")
