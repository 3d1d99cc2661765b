find_package(nlohmann_json REQUIRED)
gtpgw_library(client gtpgw_wire nlohmann_json::nlohmann_json)
