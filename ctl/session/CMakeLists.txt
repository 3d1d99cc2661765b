find_package(absl REQUIRED)
gtpgw_library(session gtpgw_network gtpgw_path absl::btree)
