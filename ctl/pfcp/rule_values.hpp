// The IEs whose values are parts of the gateway's own rules: TS 29.244 clause 8.2. Readers throw Refusal.
#pragma once

#include "ctl/pfcp/state.hpp"

namespace gtpgw::pfcp {

/// An Application ID or the name of a predefined rule.
inline std::string read_text(const Ie& ie) {
    return std::string(as_text(ie.value));
}

EthernetFilter read_ethernet_filter(const Ie& ie);
/// The servers of a Redirect Information; none if it withdraws an earlier one.
std::vector<IpAddress> read_redirect(const Ie& ie, RuleId rule);
rules::Pfd read_pfd(const Ie& ie);

/// Applies a Create QER or an Update QER.
void provision_qer(Qer& qer, const Group& ies, bool is_new);

inline std::uint8_t read_qfi(const Ie& ie) {
    return read_number<std::uint8_t>(ie) & 0x3fU;
}

}  // namespace gtpgw::pfcp
