find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
# Only its headers: curl.cpp loads the library when a gateway first needs it.
find_package(CURL REQUIRED)
gtpgw_library(cluster gtpgw_usage gtpgw_state nlohmann_json::nlohmann_json OpenSSL::SSL ${CMAKE_DL_LIBS})
target_include_directories(gtpgw_cluster SYSTEM PRIVATE ${CURL_INCLUDE_DIRS})
