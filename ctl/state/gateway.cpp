#include "ctl/state/gateway.hpp"

#include "ctl/state/configuration.hpp"

namespace gtpgw::state {

Gateway::Gateway(store::Transaction& changes, core::Tables& tables, core::Surroundings surroundings)
    : transaction(changes), context{changes, tables, std::move(surroundings), [this] { before_change(); }} {
    transaction.set_follower(this);
}

void Gateway::before_change() {
    if (ha_state_ != HaState::active) throw Error(ErrorCode::unavailable, refusal_);
    // A standby has to see an abandoned import's sessions go before their addresses are used again.
    import.erase_abandoned();
}

void Gateway::configure(std::string_view key, std::string_view value) {
    transaction.apply([&] { change_setting(context, key, value); });
}

void Gateway::set_ha_state(HaState ha_state, std::string why) {
    const bool changes_side = (ha_state_ == HaState::standby) != (ha_state == HaState::standby);
    ha_state_ = ha_state;
    refusal_ = std::move(why);
    // A standby holds the sessions of an unfinished import, and nobody is left to finish it when the standby takes
    // over.
    if (changes_side && transaction.is_followed() && import.is_in_store()) transaction.reload();
}

void Gateway::copy(std::span<const store::Change> changes) {
    bool has_old_networks = false;
    const auto follow_networks = [&] {
        if (!std::exchange(has_old_networks, false)) return;
        networks.read_networks();
        networks.restore_prefixes();
        context.notify(&core::Observer::on_networks_changed);
    };
    transaction.apply([&] {
        transaction.discard_undo_log();
        for (const store::Change& change : changes) {
            if (change.kind == store::Kind::session) {
                follow_networks();
                sessions.mirror(static_cast<SessionId>(change.key), change.body);
            }
            context.notify(&core::Observer::on_copying, change);
            transaction.copy(change);
            has_old_networks |= change.kind == store::Kind::network || change.kind == store::Kind::reservation;
            if (change.kind != store::Kind::setting) continue;
            restore_settings(context);
            context.notify(&core::Observer::on_settings_changed);
        }
        follow_networks();
    });
}

void Gateway::restore_allocators() {
    sessions.restore_last_id();
    teids.restore();
    roaming.restore();
    networks.restore_pools();
}

void Gateway::flush() {
    sessions.flush();
    import.flush();
    if (context.usage != nullptr) context.usage->flush();
    context.notify(&core::Observer::before_commit);
    if (!import.is_under_way()) locals.forget_choices();
}

void Gateway::reload() {
    context.tables.begin_sweep();
    restore_settings(context);
    locals.begin_restore();
    paths.begin_restore();
    roaming.clear();
    networks.clear();
    networks.read_networks();
    ha_state_ == HaState::standby ? import.ignore() : import.restore();
    sessions.restore();
    networks.restore_prefixes();
    restore_allocators();
    locals.end_restore();
    context.tables.end_sweep();
    paths.end_restore();
    context.notify(&core::Observer::on_restored);
}

void Gateway::on_rolled_back() {
    locals.forget_choices();
    context.notify(&core::Observer::on_rolled_back);
}

}  // namespace gtpgw::state
