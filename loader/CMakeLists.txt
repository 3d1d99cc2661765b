pkg_check_modules(BPF REQUIRED IMPORTED_TARGET libbpf libxdp)
gtpgw_library(loader gtpgw_net PkgConfig::BPF spdlog::spdlog Threads::Threads)
target_link_libraries(gtpgw_loader PRIVATE gtpgw_skeleton tc_skeleton redirects_skeleton)
add_subdirectory(xsk)
