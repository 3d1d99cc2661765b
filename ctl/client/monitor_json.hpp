#pragma once

#include <string>

#include <gtpgw/monitor.hpp>

namespace gtpgw::client {

std::string ranking_json_text(const Ranking& ranking);

}  // namespace gtpgw::client
