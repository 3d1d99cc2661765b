#pragma once

#include <gtpgw/monitor.hpp>

#include "ctl/client/json.hpp"

namespace gtpgw::client {

inline std::string ranking_json_text(const Ranking& ranking) {
    return json_text(ranking);
}

}  // namespace gtpgw::client
