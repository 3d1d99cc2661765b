gtpgw_tests(datapath datapath gtpgw_harness)
