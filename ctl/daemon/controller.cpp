#include "ctl/daemon/controller.hpp"

#include <spdlog/spdlog.h>

#include "ctl/daemon/attachment.hpp"
#include "ctl/daemon/bpffs.hpp"
#include "ctl/daemon/features.hpp"
#include "ctl/store/sqlite_store.hpp"
#include "ctl/wire/fail.hpp"

namespace gtpgw::daemon {
namespace {

constexpr std::chrono::milliseconds kTimeToAnswer{30};
constexpr std::chrono::seconds kTimeToBeAsked{30};

/// Runs a step whose failure must not hide an earlier one, or has nobody to be reported to.
void log_failure_of(const std::function<void()>& step) {
    try {
        step();
    } catch (const std::exception& failure) {
        spdlog::error("{}", failure.what());
    }
}

bool needs_other_maps(const loader::DatapathOptions& before, const loader::DatapathOptions& after) {
    return loader::slots_for(before.max_sessions) != loader::slots_for(after.max_sessions) ||
           before.max_paths != after.max_paths;
}

}  // namespace

Controller::Controller(net::Loop& loop, const Workspace& workspace, bool on_demand)
    : loop_(loop),
      workspace_(workspace),
      on_demand_(on_demand),
      host_(loop),
      committer_(loop),
      server_(loop, *this, workspace.directories().socket()) {
    if (on_demand) end_after(kTimeToBeAsked);
}

Controller::~Controller() {
    stop_plane();
}

void Controller::end_after(std::chrono::milliseconds delay) {
    ending_ = loop_.after(delay, [this] { loop_.stop(); });
}

Plane& Controller::plane() {
    if (!plane_) {
        fail(ErrorCode::unavailable, "the instance '{}' is not attached; run `gtpctl attach --access IF --core IF`",
             workspace_.instance());
    }
    return *plane_;
}

core::Store& Controller::store() {
    if (!store_) store_ = store::open(workspace_.directories().store());
    return *store_;
}

void Controller::resume() {
    const auto stored = workspace_.has_store() ? core::load_attachment(store()) : std::nullopt;
    if (stored && stored->active) start_plane(stored->attachment);
}

void Controller::start_plane(const Attachment& attachment) {
    const auto stored = core::load_attachment(store());
    const std::filesystem::path pins = workspace_.directories().pins();
    // The attached program keeps its maps, and forwards, until the new one takes its place.
    if (!stored ||
        needs_other_maps(datapath_options(workspace_, stored->attachment), datapath_options(workspace_, attachment))) {
        remove_bpffs(pins);
    }
    mount_bpffs(pins);

    auto plane = std::make_unique<Plane>(loop_, host_, store(), workspace_, attachment);
    plane->features = make_features({loop_, host_, store(), workspace_, *this, *plane});
    plane->restore();
    try {
        if (!stored || stored->attachment.core != attachment.core || stored->attachment.device != attachment.device) {
            set_default_network(plane->gateway, attachment);
        }
        plane->follow_host();
        if (!stored || !stored->active || stored->attachment != attachment)
            core::save_attachment(store(), {attachment, true});
        plane->gateway.commit();
    } catch (...) {
        log_failure_of([&] { plane->gateway.rollback(); });
        throw;
    }

    plane_ = std::move(plane);
    plane_->gateway.add_observer(*this);
    committer_.use(&plane_->gateway);
    apply_settings();
    spdlog::info("attached, with {} sessions", plane_->gateway.session_count());
}

void Controller::stop_plane() {
    committer_.use(nullptr);
    plane_.reset();
}

void Controller::replace_plane(const Attachment& attachment) {
    const bool is_first = !workspace_.has_store();
    const std::set<std::uint32_t> hooked = hooked_links(host_, workspace_.instance());
    const std::optional<Attachment> running = plane_ ? std::optional(plane_->attachment) : std::nullopt;
    try {
        stop_plane();
        start_plane(attachment);
    } catch (...) {
        log_failure_of([&] { unhook_all(host_, workspace_.instance(), hooked); });
        if (is_first) {
            store_.reset();
            log_failure_of([&] { workspace_.purge(); });
        } else if (store_) {
            log_failure_of([&] {
                const auto stored = core::load_attachment(*store_);
                if (stored && needs_other_maps(datapath_options(workspace_, stored->attachment),
                                               datapath_options(workspace_, attachment))) {
                    remove_bpffs(workspace_.directories().pins());
                }
                if (running) start_plane(*running);
            });
        }
        throw;
    }
}

void Controller::attach(const Attachment& attachment) {
    if (on_demand_ && !plane_) end_after(kTimeToAnswer);
    host_.catch_up();
    if (plane_) check_reattachment(plane_->attachment, attachment);
    check_attachment(host_, attachment, workspace_.instance());

    if (plane_ && plane_->attachment == attachment) {
        plane_->follow_host();
    } else {
        replace_plane(attachment);
    }
    ending_.reset();
}

void Controller::detach(bool purge) {
    host_.catch_up();
    // The store goes first, so that a controller that restarts half way does not attach again.
    if (!purge && workspace_.has_store()) {
        committer_.transact([&] {
            if (const auto stored = core::load_attachment(store()))
                core::save_attachment(store(), {stored->attachment, false});
            store().commit();
        });
    }
    stop_plane();
    end_after(kTimeToAnswer);
    unhook_all(host_, workspace_.instance());
    store_.reset();
    if (purge) workspace_.purge();
    spdlog::info("detached");
}

void Controller::change_networks(const Network* checked, const std::function<void()>& change) {
    Plane& running = plane();
    host_.catch_up();
    try {
        committer_.transact([&] {
            change();
            if (checked != nullptr)
                check_interface(host_, checked->core, workspace_.instance(), running.attachment.share);
            running.follow_host();
        });
    } catch (...) {
        log_failure_of([&] { running.follow_host(); });
        throw;
    }
}

NetworkStatus Controller::add_network(const Network& network) {
    change_networks(&network, [&] { gateway().add_network(network); });
    return status_of(network.name);
}

NetworkStatus Controller::change_network(const Network& network) {
    change_networks(&network, [&] { gateway().change_network(network); });
    return status_of(network.name);
}

void Controller::remove_network(std::string_view name) {
    change_networks(nullptr, [&] { gateway().remove_network(name); });
}

NetworkStatus Controller::status_of(std::string_view network) {
    const core::NetworkId id = gateway().network_id(network);
    const Network& found = gateway().networks().at(id);
    return {found, gateway().session_count(id), plane().routing.return_routes(found)};
}

std::vector<NetworkStatus> Controller::networks() {
    std::vector<NetworkStatus> all;
    for (const auto& [id, network] : gateway().networks()) all.push_back(status_of(network.name));
    return all;
}

Status Controller::status() {
    Status status{
        .instance = workspace_.instance(),
        .version = GTPGW_VERSION,
        .pid = getpid(),
        .attached = plane_ != nullptr,
        .pin_dir = workspace_.directories().pins(),
        .state_dir = workspace_.directories().state,
    };
    if (!plane_) return status;
    host_.catch_up();
    status.sessions = plane_->gateway.session_count();
    status.max_sessions = plane_->attachment.max_sessions;
    status.paths = plane_->gateway.path_count();
    status.interfaces = plane_->interfaces.status();
    status.locals = plane_->gateway.locals();
    status.warnings = plane_->interfaces.warnings();
    return status;
}

std::vector<PathStatus> Controller::paths() {
    std::vector<PathStatus> all;
    for (const core::PathInfo& path : gateway().paths()) all.push_back(plane_->routing.status_of(path));
    return all;
}

void Controller::on_event(const Event& event) {
    for (const auto& listener : listeners_) listener(event);
}

void Controller::on_settings_changed() {
    committer_.after_commit([this](const Error* /*failure*/) { apply_settings(); });
}

void Controller::apply_settings() {
    if (!plane_) return;
    log_failure_of([&] { server_.set_group(plane_->gateway.settings().socket_group); });
    log_failure_of([&] { plane_->signalling.update(); });
    for (const auto& feature : plane_->features) log_failure_of([&] { feature->apply_settings(); });
}

}  // namespace gtpgw::daemon
