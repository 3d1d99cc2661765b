find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(CURL REQUIRED)
gtpgw_library(cluster gtpgw_usage gtpgw_state nlohmann_json::nlohmann_json OpenSSL::SSL CURL::libcurl)
