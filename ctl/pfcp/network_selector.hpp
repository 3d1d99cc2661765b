// Which of the gateway's networks a session belongs to.
#pragma once

#include "ctl/pfcp/link.hpp"

namespace gtpgw::pfcp {

/// Null if no network has this name, in any letter case.
const Network* find_network(const state::Gateway& gateway, std::string_view name);

/// A name that is no network's selects the fallback network. That is `default`, or the gateway's only network, and it
/// stays the same for as long as it exists, so that adding a network takes no other DNN away from it.
class NetworkSelector {
public:
    explicit NetworkSelector(Link& link) : link_(link) {}

    void load();
    /// Chooses and stores another fallback network if there is none, or if it was deleted.
    void follow_networks();

    /// Sets Session::network by the core side's Network Instance, or else by the DNN. Throws Refusal.
    void select(SessionState& state, Session& session);

private:
    Link& link_;
    std::string fallback_;  ///< Empty for none.
};

}  // namespace gtpgw::pfcp
