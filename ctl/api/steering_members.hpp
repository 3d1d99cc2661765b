// Steering as JSON, which sessions' rules and predefined rules both have.
#pragma once

#include "ctl/rules/rules.hpp"
#include "ctl/wire/is.hpp"

namespace gtpgw::rules {

void members(auto& member, Is<Steering> auto& steering) {
    member.option("network", steering.network);
    member.option("table", steering.table);
    member("redirect", steering.redirect);
}

}  // namespace gtpgw::rules
