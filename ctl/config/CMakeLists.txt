pkg_check_modules(TOML REQUIRED IMPORTED_TARGET tomlplusplus)
pkg_check_modules(YAML REQUIRED IMPORTED_TARGET yaml-cpp)
gtpgw_library(config gtpgw_plane gtpgw_api)
target_link_libraries(gtpgw_config PRIVATE PkgConfig::TOML PkgConfig::YAML)
