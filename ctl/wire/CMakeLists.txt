gtpgw_library(wire fmt::fmt)
