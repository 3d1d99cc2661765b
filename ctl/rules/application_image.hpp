// Applications as the maps `applications` and `domains` hold them.
#pragma once

#include <gtpgw/rules_layout.h>

#include "ctl/rules/catalogue.hpp"
#include "ctl/wire/pfcp_values.hpp"

namespace gtpgw::rules {

struct ApplicationImage {
    std::vector<std::pair<gtpgw_application_key, gtpgw_application>> applications;
    std::vector<std::pair<gtpgw_domain_key, gtpgw_domain>> domains;  ///< Each comes before those that lie in it.
};

/// Like wire::pfcp::parse_flow(), but its error quotes the text.
wire::pfcp::Flow read_flow(std::string_view description);

/// Throws `invalid` for a flow or a name that is not one, and `exhausted` past a limit.
ApplicationImage compile_applications(std::span<const Application> all);

}  // namespace gtpgw::rules
