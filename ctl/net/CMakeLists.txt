pkg_check_modules(MNL REQUIRED IMPORTED_TARGET libmnl)
gtpgw_library(net gtpgw_wire PkgConfig::MNL Threads::Threads spdlog::spdlog)
