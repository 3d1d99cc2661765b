gtpgw_library(harness gtpgw_wire GTest::gtest)
