pkg_check_modules(MNL REQUIRED IMPORTED_TARGET libmnl)
gtpgw_library(net gtpgw_wire PkgConfig::MNL Threads::Threads spdlog::spdlog)
# The kernel's <linux/ip.h> clashes with libc's <netinet/ip.h>.
set_source_files_properties(veth.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
