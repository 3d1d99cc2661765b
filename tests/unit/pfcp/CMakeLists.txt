gtpgw_tests(pfcp_unit unit gtpgw_pfcp)
