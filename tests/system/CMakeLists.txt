gtpgw_network_tests(system)
