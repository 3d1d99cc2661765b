#include "ctl/daemon/lifecycle.hpp"

#include <spdlog/spdlog.h>

#include "ctl/daemon/features.hpp"
#include "ctl/plane/attachment.hpp"
#include "ctl/plane/bpffs.hpp"
#include "ctl/plane/features.hpp"
#include "ctl/store/sqlite_store.hpp"
#include "ctl/usage/service.hpp"
#include "ctl/wire/fail.hpp"
#include "loader/carry.hpp"
#include "loader/pins.hpp"

namespace gtpgw::daemon {
namespace {

void check_room(const store::Store& store, std::uint32_t max_sessions) {
    std::uint64_t count = 0;
    store.scan(store::Kind::session, 0, [&](std::uint64_t /*key*/, std::string_view /*body*/) { return ++count != 0; });
    if (count > max_sessions) {
        fail(ErrorCode::exhausted, "the gateway has {} sessions; delete some, or give --max-sessions at least that",
             count);
    }
}

}  // namespace

Lifecycle::Lifecycle(net::Loop& loop, net::Host& host, const plane::Workspace& workspace, state::Instance& instance,
                     std::function<void()> on_started)
    : loop_(loop),
      host_(host),
      workspace_(workspace),
      instance_(instance),
      transaction_(instance.transaction()),
      on_started_(std::move(on_started)) {}

Lifecycle::~Lifecycle() {
    stop_plane();
}

store::Transaction& Lifecycle::store() {
    if (!store_) {
        store_ = store::open(workspace_.directories().store());
        transaction_.set_store(store_.get());
    }
    return transaction_;
}

void Lifecycle::close_store() {
    transaction_.set_store(nullptr);
    store_.reset();
}

std::optional<store::StoredAttachment> Lifecycle::stored_attachment() {
    if (!workspace_.has_store()) return std::nullopt;
    const Directories& directories = workspace_.directories();
    auto stored = std::filesystem::is_empty(directories.store()) ? std::nullopt : store::load_attachment(store());
    // SQLite takes a file that was cut to nothing for a new one, and reconciling with that would end every session.
    if (!stored && loader::pins_hold_sessions(directories.pins())) {
        fail(ErrorCode::system,
             "the store {} is empty, yet the maps have sessions, so it is damaged: put back a copy, or move it away to "
             "start with no sessions",
             directories.store().string());
    }
    return stored;
}

void Lifecycle::start_plane(const Attachment& attachment, const Changes& changes) {
    const auto stored = store::load_attachment(store());
    const std::filesystem::path pins = workspace_.directories().pins();
    if (!stored) plane::clear_bpffs(pins);
    plane::mount_bpffs(pins);

    // The attached program keeps its maps, and forwards, until follow_host() puts the new one in its place.
    auto plane = std::make_unique<plane::Plane>(loop_, host_, store(), workspace_, attachment);
    add_features({loop_, host_, workspace_, instance_, *plane});
    plane->restore();
    try {
        if (!stored || stored->attachment.core != attachment.core || stored->attachment.device != attachment.device) {
            plane::set_default_network(plane->gateway, attachment);
        }
        if (changes) changes(*plane);
        workspace_.note_network_namespace();
        plane->follow_host();
        if (!stored || !stored->active || stored->attachment != attachment)
            store::save_attachment(store(), {attachment, true});
        transaction_.commit();
    } catch (...) {
        transaction_.rollback();
        throw;
    }
    net::log_failure_of([&] {
        if (!loader::has_retired_pins(pins)) return;
        loader::carry_retired_counts(pins, [&] {
            for (const auto& feature : plane->features.all) feature->on_maps_replaced();
        });
        spdlog::info("replaced the maps");
    });

    plane_ = std::move(plane);
    on_started_();
    spdlog::info("attached, with {} sessions", plane_->gateway.sessions.count());
}

void Lifecycle::stop_plane() {
    transaction_.commit_pending();
    plane_.reset();
}

void Lifecycle::attach(const Attachment& attachment, const Changes& changes) {
    loader::checked_layout_version(workspace_.directories().pins());
    workspace_.check_network_namespace();
    const auto stored = stored_attachment();
    if (stored && attachment.max_sessions < stored->attachment.max_sessions)
        check_room(store(), attachment.max_sessions);

    const bool is_first = !workspace_.has_store();
    const std::set<std::uint32_t> hooked = host::hooked_links(host_, workspace_.instance());
    const std::optional<Attachment> running = plane_ ? std::optional(plane_->attachment) : std::nullopt;
    try {
        stop_plane();
        start_plane(attachment, changes);
    } catch (...) {
        net::log_failure_of([&] { host::unhook_all(host_, workspace_.instance(), hooked); });
        if (is_first) {
            close_store();
            net::log_failure_of([&] { workspace_.purge(); });
        } else if (running) {
            net::log_failure_of([&] { start_plane(*running, {}); });
        }
        throw;
    }
}

void Lifecycle::detach(bool purge) {
    workspace_.check_network_namespace();
    if (!purge) checkpoint();
    if (plane_) {
        for (const auto& feature : plane_->features.all) net::log_failure_of([&] { feature->on_detach(); });
        net::log_failure_of([&] { plane_->interfaces.set_bridged({}); });
    }
    // The store goes first, so that a controller that restarts half way does not attach again.
    if (!purge && workspace_.has_store()) {
        transaction_.run([&] {
            if (const auto stored = stored_attachment()) store::save_attachment(store(), {stored->attachment, false});
        });
    }
    stop_plane();
    if (workspace_.has_store()) net::log_failure_of([&] { plane::withdraw_routes(store()); });
    host::unhook_all(host_, workspace_.instance());
    workspace_.forget_network_namespace();
    close_store();
    if (purge) workspace_.purge();
    spdlog::info("detached");
}

void Lifecycle::checkpoint() {
    if (plane_) net::log_failure_of([&] { plane_->features.usage->store_all(); });
}

}  // namespace gtpgw::daemon
