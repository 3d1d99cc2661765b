// What a drop reason means, and what an operator can do about it.
#pragma once

#include <string_view>

#include <gtpgw/layout.h>

namespace gtpgw::monitor {

std::string_view meaning_of(gtpgw_drop reason);
std::string_view remedy_for(gtpgw_drop reason);

}  // namespace gtpgw::monitor
