#include "ctl/state/gateway.hpp"

#include "ctl/core/validate.hpp"
#include "ctl/session/session_options.hpp"
#include "ctl/state/configuration.hpp"
#include "ctl/state/journal.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::state {

struct Gateway::Parts {
    Parts(store::Store& store, core::Tables& tables, core::Surroundings surroundings)
        : journal(store), context{journal, tables, std::move(surroundings)} {}

    void restore() {
        in_step = false;
        context.tables.begin_sweep();
        restore_settings(context);
        resources.locals.begin_restore();
        resources.paths.begin_restore();
        resources.teids.restore();
        resources.networks.begin_restore();
        ha_state == HaState::standby ? import.ignore() : import.restore();
        sessions.restore();
        resources.networks.end_restore();
        resources.locals.end_restore();
        context.tables.end_sweep();
        resources.paths.end_restore();
        in_step = true;
        context.notify(&core::Observer::on_restored);
    }

    /// Stores what is written only once for each commit.
    void flush() {
        sessions.flush();
        import.flush();
        if (context.usage != nullptr) context.usage->flush();
    }

    void rollback() {
        lost.reset();
        in_step = false;
        resources.locals.forget_choices();
        journal.rollback();
        restore();
    }

    /// Rolls back after a failure, which is the one to report even if this fails too.
    void recover() noexcept {
        try {
            rollback();
        } catch (const std::exception&) {
            in_step = false;
        }
    }

    /// Runs one operation. The parts undo a failure that comes before their first write to the store. A later one takes
    /// the whole transaction with it, and whoever waits for the earlier changes learns so from commit().
    decltype(auto) apply(const auto& operation) {
        if (!in_step) restore();
        const std::uint64_t earlier_writes = journal.writes();
        try {
            return operation();
        } catch (const std::exception& failure) {
            if (journal.writes() != earlier_writes) {
                const bool loses_others = earlier_writes != 0 || lost;
                recover();
                if (loses_others) lost = failure.what();
            }
            throw;
        }
    }

    decltype(auto) change(const auto& operation) {
        if (ha_state != HaState::active) throw Error(ErrorCode::unavailable, refusal);
        // A standby has to see an abandoned import's sessions go before their addresses are used again.
        if (!in_step || import.has_abandoned()) apply([&] { import.erase_abandoned(); });
        return apply(operation);
    }

    void change_import(const auto& operation) {
        change([&] {
            if (!import.is_under_way()) {
                fail(ErrorCode::unavailable,
                     "the import was undone, because the gateway was attached anew, changed its role or could not use "
                     "its store; run it again");
            }
            operation();
        });
    }

    HaState ha_state = HaState::active;
    std::string refusal;
    Journal journal;
    core::Context context;
    session::Resources resources{context};
    session::UnfinishedImport import{journal};
    session::Sessions sessions{context, resources, import};
    bool in_step = false;             ///< Whether the parts and the tables agree with the store.
    std::optional<std::string> lost;  ///< Why changes that wait for a commit were undone.
};

Gateway::Gateway(store::Store& store, core::Tables& tables, core::Surroundings surroundings)
    : parts_(std::make_unique<Parts>(store, tables, std::move(surroundings))) {}

Gateway::~Gateway() = default;

void Gateway::add_observer(core::Observer& observer) {
    parts_->context.observers.push_back(&observer);
}

void Gateway::remove_observer(core::Observer& observer) {
    std::erase(parts_->context.observers, &observer);
}

void Gateway::set_rule_binder(core::RuleBinder* binder) {
    parts_->context.rules = binder;
}

void Gateway::set_usage_recorder(core::UsageRecorder* recorder) {
    parts_->context.usage = recorder;
}

void Gateway::publish(Event event) {
    parts_->context.publish(std::move(event));
}

void Gateway::set_locals(std::span<const IpAddress> locals) {
    parts_->resources.locals.set(locals);
}

const std::vector<IpAddress>& Gateway::locals() const {
    return parts_->resources.locals.listed();
}

void Gateway::restore() {
    if (parts_->in_step) parts_->apply([&] { parts_->flush(); });
    parts_->restore();
}

store::Store& Gateway::store() {
    return parts_->journal;
}

bool Gateway::has_uncommitted() const {
    return parts_->journal.writes() != 0 || parts_->lost;
}

void Gateway::commit() {
    try {
        if (parts_->lost) fail(ErrorCode::system, "the change was undone: {}", *parts_->lost);
        if (parts_->in_step) parts_->flush();
        parts_->journal.commit();
    } catch (...) {
        parts_->recover();
        throw;
    }
    if (!parts_->import.is_under_way()) parts_->resources.locals.forget_choices();
}

void Gateway::rollback() {
    if (has_uncommitted() || !parts_->in_step) {
        parts_->rollback();
    } else {
        // Spares the reading of every session. The store's owner may still have written records of its own.
        parts_->journal.rollback();
    }
}

void Gateway::set_ha_state(HaState ha_state, std::string why) {
    const bool leaves_standby = parts_->ha_state == HaState::standby && ha_state != HaState::standby;
    parts_->ha_state = ha_state;
    parts_->refusal = std::move(why);
    // Nobody is left to finish an import that the other gateway began.
    if (leaves_standby && parts_->import.is_in_store()) restore();
}

HaState Gateway::ha_state() const {
    return parts_->ha_state;
}

void Gateway::mirror_session(SessionId id, const std::optional<std::string>& body) {
    parts_->apply([&] { parts_->sessions.mirror(id, body); });
}

session::Resources& Gateway::resources() {
    return parts_->resources;
}

void Gateway::change_resources(const std::function<void(session::Resources&)>& operation) {
    parts_->change([&] { operation(parts_->resources); });
}

const settings::Settings& Gateway::settings() const {
    return parts_->context.settings;
}

void Gateway::configure(std::string_view key, std::string_view value) {
    parts_->apply([&] { change_setting(parts_->context, key, value); });
}

const Network& Gateway::add_network(Network network) {
    return *parts_->change([&] { return &parts_->resources.networks.add(std::move(network)); });
}

const Network& Gateway::change_network(Network network) {
    return *parts_->change([&] { return &parts_->resources.networks.change(std::move(network)); });
}

void Gateway::remove_network(std::string_view name) {
    parts_->change([&] { parts_->resources.networks.remove(name); });
}

const std::map<core::NetworkId, Network>& Gateway::networks() const {
    return parts_->resources.networks.all();
}

core::NetworkId Gateway::network_id(std::string_view name) const {
    return parts_->resources.networks.space(name).id();
}

std::uint64_t Gateway::session_count(core::NetworkId network) const {
    const network::AddressSpace* space = parts_->resources.networks.find(network);
    return space == nullptr ? 0 : space->session_count();
}

void Gateway::reserve(const Reservation& reservation) {
    parts_->change([&] { parts_->resources.networks.reserve(reservation); });
}

void Gateway::unreserve(std::string_view network, std::string_view imsi) {
    parts_->change([&] { parts_->resources.networks.unreserve(network, imsi); });
}

std::vector<Reservation> Gateway::reservations(std::string_view network) const {
    return parts_->resources.networks.space(network).reservations().all();
}

Session Gateway::add_session(const SessionOptions& options) {
    return parts_->change([&] { return parts_->sessions.put(session::with_options({}, options, parts_->resources)); });
}

Session Gateway::change_session(SessionId id, const SessionOptions& options) {
    return parts_->change(
        [&] { return parts_->sessions.put(session::with_options(session(id), options, parts_->resources)); });
}

Session Gateway::put_session(Session session) {
    return parts_->change([&] { return parts_->sessions.put(std::move(session)); });
}

SessionStatus Gateway::remove_session(SessionId id, core::EndCause cause) {
    return parts_->change([&] { return parts_->sessions.remove(id, cause); });
}

Session Gateway::session(SessionId id) const {
    return parts_->sessions.get(id);
}

SessionStatus Gateway::status_of(Session session) const {
    return parts_->sessions.status_of(std::move(session));
}

std::optional<SessionId> Gateway::session_at(const Endpoint& local) const {
    return parts_->sessions.at(local.address, {.local = local});
}

std::optional<SessionId> Gateway::session_at_tid(const IpAddress& local, std::uint64_t tid) const {
    return parts_->sessions.at(local, {.gtp_version = 0, .tid = tid});
}

std::optional<SessionId> Gateway::session_at(core::NetworkId network, const IpAddress& ue) const {
    const network::AddressSpace* space = parts_->resources.networks.find(network);
    return space == nullptr ? std::nullopt : space->session_at(ue);
}

void Gateway::scan_sessions(SessionId first, const std::function<bool(Session&&)>& visit) const {
    parts_->sessions.scan(first, visit);
}

std::uint64_t Gateway::session_count() const {
    return parts_->sessions.count() - parts_->import.pending_count();
}

bool Gateway::has_gtp0_tunnels() const {
    return parts_->sessions.has_gtp0_tunnels();
}

void Gateway::begin_import() {
    abandon_import();
    parts_->change([&] { parts_->import.begin(); });
}

void Gateway::import_session(const SessionOptions& options) {
    parts_->change_import(
        [&] { parts_->import.add(parts_->sessions.put(session::with_options({}, options, parts_->resources)).id); });
}

void Gateway::finish_import() {
    parts_->change_import([&] { parts_->import.finish(); });
}

void Gateway::abandon_import() {
    const bool has_sessions = parts_->import.pending_count() != 0;
    parts_->import.abandon();
    if (has_sessions) restore();
    if (ha_state() == HaState::active) parts_->apply([&] { parts_->import.erase_abandoned(); });
}

bool Gateway::is_being_imported(SessionId id) const {
    return parts_->import.is_pending(id);
}

Teid Gateway::pick_teid(const IpAddress& local) {
    return parts_->change([&] { return parts_->resources.teids.pick(parts_->resources.locals.index(local)); });
}

IpPrefix Gateway::pick_address(std::string_view network, Family family, std::string_view imsi) {
    return parts_->change([&] { return parts_->resources.networks.space(network).pick(family, imsi); });
}

IpAddress Gateway::pick_local(const IpAddress& peer) {
    core::check_peer(peer);
    return parts_->resources.locals.pick(peer);
}

std::vector<path::PathInfo> Gateway::paths() const {
    return parts_->resources.paths.all();
}

core::PathId Gateway::path_of(const Tunnel& tunnel) const {
    return parts_->resources.paths.id(tunnel.source, tunnel.peer.value().address);
}

std::size_t Gateway::path_count() const {
    return parts_->resources.paths.size();
}

std::vector<path::EchoRequest> Gateway::due_echoes() {
    if (ha_state() == HaState::standby) return {};
    return parts_->resources.paths.due_echoes();
}

void Gateway::echo_answered(const IpAddress& local, const IpAddress& peer, std::uint16_t sequence) {
    parts_->resources.paths.echo_answered(local, peer, sequence);
}

}  // namespace gtpgw::state
