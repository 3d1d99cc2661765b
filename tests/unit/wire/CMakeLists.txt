gtpgw_tests(wire unit gtpgw_wire)
