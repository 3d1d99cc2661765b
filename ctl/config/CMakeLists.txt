pkg_check_modules(TOML REQUIRED IMPORTED_TARGET tomlplusplus)
gtpgw_library(config gtpgw_plane gtpgw_api)
target_link_libraries(gtpgw_config PRIVATE PkgConfig::TOML)
