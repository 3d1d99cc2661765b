// The rule IEs of an establishment or a modification, applied to a session's state. It needs no gateway.
#pragma once

#include "ctl/pfcp/usage.hpp"

namespace gtpgw::pfcp {

/// What a PDR of the request leaves to the gateway to resolve or to choose.
struct PdrNeeds {
    std::uint32_t pdr = 0;
    bool is_new = false;
    std::optional<LocalFteid> fteid;
    bool wants_ipv4 = false;
    bool wants_ipv6 = false;
    std::optional<std::uint8_t> interface_type;  ///< Its 3GPP Interface Type.
};

/// A FAR that was told to end the tunnel that it had.
struct PathSwitch {
    std::uint32_t far = 0;
    Endpoint old_peer;
};

/// A name in a rule of the request, which stands for something that the gateway has to have.
struct Mention {
    IeType type{};  ///< An Application ID, Activate Predefined Rules or a Forwarding Policy.
    std::uint32_t rule = 0;
    std::string name;
};

/// What a request asks for besides its rules.
struct Provisioned {
    std::vector<PdrNeeds> needs;
    std::vector<Mention> mentions;
    std::vector<UsageReport> reports;  ///< The answers to its queries.
    std::vector<PathSwitch> switches;
    bool discards_buffer = false;
};

struct ProvisionInput {
    Snapshot snapshot;
    std::uint64_t request = 0;  ///< For Urr::ended_by.
    bool prefers_ipv6 = false;  ///< Which address of a peer that has both we use.
};

/// Throws Refusal, and may then leave `state` half changed: give it a copy.
Provisioned provision(SessionState& state, const Group& request, const ProvisionInput& input);

}  // namespace gtpgw::pfcp
