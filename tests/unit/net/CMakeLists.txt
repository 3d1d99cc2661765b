gtpgw_tests(net unit gtpgw_net)
