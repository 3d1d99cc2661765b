find_package(SQLite3 REQUIRED)
gtpgw_library(store gtpgw_core SQLite::SQLite3)
