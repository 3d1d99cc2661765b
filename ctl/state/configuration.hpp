// Keeps the settings equal in the store, the context and the tables.
#pragma once

#include "ctl/core/context.hpp"

namespace gtpgw::state {

settings::Settings read_settings(const store::Store& store);
void restore_settings(core::Context& context);
void change_setting(core::Context& context, std::string_view key, std::string_view value);

}  // namespace gtpgw::state
