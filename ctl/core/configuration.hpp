// Keeps the settings equal in the store, the context and the tables.
#pragma once

#include "ctl/core/context.hpp"

namespace gtpgw::core {

void restore_settings(Context& context);
void change_setting(Context& context, std::string_view key, std::string_view value);

}  // namespace gtpgw::core
