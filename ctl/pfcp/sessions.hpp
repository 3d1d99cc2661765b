// The procedures that establish, modify and delete sessions: TS 29.244 clause 6.3.
#pragma once

#include <random>

#include "ctl/pfcp/associations.hpp"
#include "ctl/pfcp/drain.hpp"
#include "ctl/pfcp/network_selector.hpp"
#include "ctl/pfcp/own_addresses.hpp"
#include "ctl/pfcp/owned_session.hpp"
#include "ctl/pfcp/provision.hpp"
#include "ctl/pfcp/session_sets.hpp"

namespace gtpgw::pfcp {

/// A request that was carried out.
struct Outcome {
    Bytes response;
    SessionId unsettled = 0;    ///< The response is not complete before Sessions::settle() of this session.
    std::vector<Tunnel> ended;  ///< Each gets an End Marker, with its QFI, once the change is committed.
};

/// A procedure applies whole, or throws Refusal or Error and changes nothing. `key` is the request's RequestId::key.
class Sessions {
public:
    Sessions(Link& link, Outbox& outbox, const Associations& associations, NetworkSelector& networks,
             const Drain& drain, const SessionSets& sets)
        : link_(link), outbox_(outbox), associations_(associations), networks_(networks), drain_(drain), sets_(sets) {}

    Outcome establish(const Sender& sender, const Message& request);
    Outcome modify(const Sender& sender, const Message& request, std::uint64_t key);
    /// If a restart comes before settle(), the session waits for the request's repetition as long as `patience`.
    Outcome remove(const Sender& sender, const Message& request, std::chrono::milliseconds patience);
    /// Once no packet is under the old rules: adds the final usage reports to the response, and removes what they
    /// cover.
    Bytes settle(SessionId id, std::uint64_t key, ByteView response);

    /// The SEID for the response that refuses the request; 0 if the control plane's is unknown.
    [[nodiscard]] std::uint64_t seid_for_refusal(const Sender& sender, const Message& request) const;

private:
    /// The session that the request's SEID names, if it is the sender's.
    [[nodiscard]] OwnedSession addressed(const Sender& sender, const Message& request) const;
    Provisioned apply(OwnedSession& owned, const Group& request, std::uint64_t key);

    Link& link_;
    Outbox& outbox_;
    const Associations& associations_;
    NetworkSelector& networks_;
    const Drain& drain_;
    const SessionSets& sets_;
    OwnAddresses own_{link_};
    std::random_device random_;
};

}  // namespace gtpgw::pfcp
