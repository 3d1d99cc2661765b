// A gateway's state, as every front door sees it.
#pragma once

#include "ctl/session/sessions.hpp"

namespace gtpgw::state {

/// What a gateway of a failover pair may do. Any other is active.
enum class HaState : std::uint8_t {
    active,
    read_only,  ///< It forwards, but refuses changes other than of settings.
    standby,    ///< It also forwards nothing and speaks to no peer. Its store is a copy of the active gateway's.
};

/// A change to one of its members joins the open transaction. A refused one throws Error and leaves nothing behind.
class Gateway final : private store::Transaction::Follower {
public:
    /// It has nothing until `transaction.reload()`, which does not disturb the entries that are already right.
    Gateway(store::Transaction& changes, core::Tables& tables, core::Surroundings surroundings);
    ~Gateway() override { transaction.set_follower(nullptr); }
    Gateway(const Gateway&) = delete;
    Gateway& operator=(const Gateway&) = delete;

    /// A feature's own records go here too, and are committed and undone with the gateway's.
    store::Transaction& transaction;
    core::Context context;
    path::Locals locals{context};
    path::Paths paths{context};
    session::Teids teids{context};
    session::Roaming roaming{context, teids};
    network::Networks networks{context};
    session::Import import{context, sessions};
    session::Sessions sessions{context, {locals, paths, teids, roaming, networks}, import};

    /// Of a pair: it rises with each takeover. This is the last one that this gateway has had a role in.
    std::uint64_t epoch = 0;

    [[nodiscard]] const settings::Settings& settings() const { return context.settings; }
    void configure(std::string_view key, std::string_view value);

    /// Changes are refused with `why` unless it is active.
    void set_ha_state(HaState ha_state, std::string why = {});
    [[nodiscard]] HaState ha_state() const { return ha_state_; }
    /// The Echo Requests to send now, of which a standby has none.
    std::vector<path::EchoRequest> due_echoes() {
        return ha_state_ == HaState::standby ? std::vector<path::EchoRequest>() : paths.due_echoes();
    }
    /// For a standby: takes the active gateway's changes into the store and the tables.
    void copy(std::span<const store::Change> changes);
    /// Reads which ids, TEIDs and addresses come next. A standby does not follow that, and calls this to take over.
    void restore_allocators();

private:
    void flush() override;
    void reload() override;
    void on_rolled_back() override;
    void before_change();

    HaState ha_state_ = HaState::active;
    std::string refusal_;
};

}  // namespace gtpgw::state
