// What the front doors ask of the part that keeps sessions' usage.
#pragma once

#include "ctl/usage/final_records.hpp"
#include "ctl/usage/session_usage.hpp"

namespace gtpgw::usage {

/// A control plane that has sessions of its own, and knows how much of their usage it has reported.
class Owner {
public:
    virtual ~Owner() = default;

    /// One of its sessions ends. It reports what it can, and leaves in `record` the usage that is to be stored instead,
    /// which is at first all of the session's. It may write to the store, but not change the gateway.
    virtual void take_final_usage(const Session& session, const SessionUsage& usage, core::EndCause cause,
                                  UsageRecord& record) = 0;
};

class Service {
public:
    virtual ~Service() = default;

    /// For the sessions that have a Session::owner.
    virtual void set_owner(Owner* owner) = 0;
    /// Stores a final record with the open transaction, unless it has no usage.
    virtual void add_record(const UsageRecord& record) = 0;

    /// Stores every session's usage and commits, if the gateway is active.
    virtual void store_all() = 0;
    /// Makes the maps count on from the store's readings. A standby calls it before it starts to forward.
    virtual void resume() = 0;
    /// What the maps have counted beyond the store's readings, for the gateway that has become active in our place.
    [[nodiscard]] virtual std::string unstored_usage() const = 0;
    /// Adds the other gateway's unstored_usage(). It commits, together with whatever `also` writes.
    virtual void add_unstored(std::string_view encoded, const std::function<void()>& also) = 0;
};

}  // namespace gtpgw::usage
